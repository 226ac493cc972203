// A pin asks gc to keep the floor at a build's base. Nothing is lost if it is ignored: the build then
// cannot commit, and starts over.

import { randomBytes } from "node:crypto";
import type { ObjectStore } from "@nearfield/store";
import type { Head } from "../catalog/catalog.ts";
import { folderOf } from "../catalog/keys.ts";

export interface Pin {
  key: string;
  base: number;
  expiresAtMs: number;
}

/** A build this short is cheaper to repeat than to pin. */
const FIRST_AFTER_MS = 500;
const RENEW_AFTER_MS = 30_000;
const LIFE_MS = 120_000;

export async function withPin<T>(
  store: ObjectStore,
  { name, number }: Head,
  work: () => Promise<T>,
): Promise<T> {
  const prefix = `${folderOf(name, "pins")}${number}-${randomBytes(6).toString("hex")}-`;
  const keys: string[] = [];
  let writing = Promise.resolve();
  const renew = (): void => {
    const key = `${prefix}${Date.now() + LIFE_MS}`;
    keys.push(key);
    writing = writing
      .then(() => store.create(key, new Uint8Array()))
      .then(
        () => {},
        () => {},
      );
    timer = setTimeout(renew, RENEW_AFTER_MS).unref();
  };
  let timer = setTimeout(renew, FIRST_AFTER_MS).unref();
  try {
    return await work();
  } finally {
    clearTimeout(timer);
    if (keys.length > 0) await writing.then(() => store.delete(keys)).catch(() => {});
  }
}

export async function listPins(store: ObjectStore, name: string): Promise<Pin[]> {
  return (await store.list(folderOf(name, "pins"))).flatMap(({ key }) => {
    const [, base, expiresAtMs] = /\/(\d+)-[0-9a-f]+-(\d+)$/.exec(key) ?? [];
    return base ? [{ key, base: Number(base), expiresAtMs: Number(expiresAtMs) }] : [];
  });
}
