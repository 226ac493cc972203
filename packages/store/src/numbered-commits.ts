// A commit is the create-if-absent of the next number. Whoever deletes old numbers must first make
// sure that no stalled writer can create one of them again and take that for a commit.

import { hasCode, NearfieldError } from "@nearfield/common";
import { checkPrefix } from "./keys.ts";
import type { ObjectStore } from "./object-store.ts";

export interface Commit {
  number: number;
  bytes: Uint8Array;
}

const DIGITS = 20;
const NUMBER_NAME = new RegExp(`^\\d{${DIGITS}}$`);
const MAX_READ_ATTEMPTS = 8;

/** Numbers start at 1, and are padded so that the order of keys is the order of numbers. */
export function numberedKey(prefix: string, number: number): string {
  checkPrefix(prefix);
  if (!Number.isSafeInteger(number) || number < 1) {
    const message = `a commit number must be a whole number of at least 1, but is ${number}`;
    throw new NearfieldError("invalid_argument", message);
  }
  return prefix + String(number).padStart(DIGITS, "0");
}

/** The commit with the highest number, or `undefined` when there is none above `after`. */
export async function readLatest(
  store: ObjectStore,
  prefix: string,
  after = 0,
): Promise<Commit | undefined> {
  const afterKey = after > 0 ? numberedKey(prefix, after) : undefined;
  for (let attempt = 0; attempt < MAX_READ_ATTEMPTS; attempt++) {
    const names = (await store.list(prefix, afterKey)).map(({ key }) => key.slice(prefix.length));
    const name = names.findLast((candidate) => NUMBER_NAME.test(candidate));
    if (name === undefined) return undefined;
    try {
      return { number: Number(name), bytes: await store.read(prefix + name) };
    } catch (error) {
      // It was deleted after the listing, so the listing is out of date.
      if (!hasCode(error, "not_found")) throw error;
    }
  }
  const message = `${prefix} in the store ${store.location} keeps changing; try again`;
  throw new NearfieldError("aborted", message);
}

/** False when another writer has taken the number: read the latest again, and rebase. */
export async function commitNumber(
  store: ObjectStore,
  prefix: string,
  number: number,
  bytes: Uint8Array,
): Promise<boolean> {
  return store.create(numberedKey(prefix, number), bytes, { isCommit: true });
}
