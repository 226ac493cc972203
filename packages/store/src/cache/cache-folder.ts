// The folder is all the state there is, so processes can share it without locks. A file's time is
// that of its last use. A pin is a second hard link under a private name: it shows everyone that
// the file is in use, and keeps the bytes even if someone removes the first name.

import { createHash } from "node:crypto";
import { type Stats, utimesSync } from "node:fs";
import { mkdir, readdir, rm, stat, statfs } from "node:fs/promises";
import { homedir } from "node:os";
import { isAbsolute, join, resolve } from "node:path";
import { NearfieldError } from "@nearfield/common";
import { unlessMissing } from "../io-error.ts";
import { isAbandoned, isPrivateName, newPrivateName } from "./private-names.ts";

const SHARED_NAME = /^[0-9a-f]{64}\.object$/;
const DEFAULT_SHARE_OF_DISK = 0.5;
const STAT_BLOCK_BYTES = 512;

interface CachedFile {
  path: string;
  stats: Stats;
  inUse: boolean;
}

export function defaultCacheFolder(): string {
  const base = process.env.XDG_CACHE_HOME;
  return join(base && isAbsolute(base) ? base : join(homedir(), ".cache"), "nearfield");
}

function total(files: readonly CachedFile[], of = (stats: Stats) => stats.size): number {
  return files.reduce((sum, { stats }) => sum + of(stats), 0);
}

/** Marks a file as just used. That only guides eviction, so a failure does not matter. */
export function touch(path: string): void {
  const nowSeconds = (performance.timeOrigin + performance.now()) / 1000;
  try {
    utimesSync(path, nowSeconds, nowSeconds);
  } catch {}
}

export class CacheFolder {
  readonly path: string;
  readonly #budgetBytes: number | undefined;

  constructor(path: string | undefined, budgetBytes: number | undefined) {
    if (budgetBytes !== undefined && !(budgetBytes >= 0)) {
      const message = `the budget of the cache must be a number of bytes, but is ${budgetBytes}`;
      throw new NearfieldError("invalid_argument", message);
    }
    this.path = resolve(path ?? defaultCacheFolder());
    this.#budgetBytes = budgetBytes;
  }

  sharedPath(storeIdentity: string, key: string): string {
    const hash = createHash("sha256").update(JSON.stringify([storeIdentity, key]));
    return join(this.path, `${hash.digest("hex")}.object`);
  }

  newPrivatePath(): string {
    return join(this.path, newPrivateName());
  }

  /** Makes the folder if need be, and removes what dead processes have left in it. */
  async sweep(): Promise<void> {
    await mkdir(this.path, { recursive: true, mode: 0o700 });
    for (const { name, path, stats } of await this.#entries(isPrivateName)) {
      if (isAbandoned(name, stats.mtimeMs)) await rm(path, { force: true });
    }
  }

  /** Evicts the least recently used files until `sizeBytes` more fit, or none if they never will. */
  async makeRoom(key: string, sizeBytes: number): Promise<void> {
    await this.sweep();
    const files = await this.#files();
    const budgetBytes = this.#budgetBytes ?? (await this.#defaultBudget(files));
    const inUseBytes = total(files.filter(({ inUse }) => inUse));
    if (inUseBytes + sizeBytes > budgetBytes) {
      throw new NearfieldError(
        "resource_exhausted",
        `${key} has ${sizeBytes} bytes, but the cache in ${this.path} has a budget of ` +
          `${budgetBytes} bytes, of which ${inUseBytes} are in use; raise the budget`,
      );
    }
    let excessBytes = total(files) + sizeBytes - budgetBytes;
    const idle = files.filter(({ inUse }) => !inUse);
    for (const { path, stats } of idle.sort((a, b) => a.stats.mtimeMs - b.stats.mtimeMs)) {
      if (excessBytes <= 0) return;
      await rm(path, { force: true });
      excessBytes -= stats.size;
    }
  }

  /** It throws while the folder has not been made. */
  async bytes(): Promise<{ pinned: number; held: number; budget: number }> {
    const files = await this.#files();
    return {
      pinned: total(files.filter(({ inUse }) => inUse)),
      held: total(files),
      budget: this.#budgetBytes ?? (await this.#defaultBudget(files)),
    };
  }

  async #defaultBudget(files: readonly CachedFile[]): Promise<number> {
    const { bavail, bsize } = await statfs(this.path);
    const takenBytes = total(files, ({ blocks }) => blocks * STAT_BLOCK_BYTES);
    return Math.floor((bavail * bsize + takenBytes) * DEFAULT_SHARE_OF_DISK);
  }

  /** Each file once, however many names it has. */
  async #files(): Promise<CachedFile[]> {
    const entries = await this.#entries((name) => SHARED_NAME.test(name) || isPrivateName(name));
    const byInode = new Map<number, CachedFile>();
    for (const { name, path, stats } of entries) {
      const inUse = isPrivateName(name);
      if (inUse || !byInode.has(stats.ino)) byInode.set(stats.ino, { path, stats, inUse });
    }
    return [...byInode.values()];
  }

  async #entries(wanted: (name: string) => boolean) {
    const entries = (await readdir(this.path)).filter(wanted).map(async (name) => {
      const path = join(this.path, name);
      const stats = await unlessMissing(stat(path));
      return stats ? [{ name, path, stats }] : [];
    });
    return (await Promise.all(entries)).flat();
  }
}
