// Safety rule: a key's name only ever points at bytes that are complete and synced. They are
// written under a temporary name and then hard-linked, which fails if the key exists.

import { link, mkdir, rm, stat, unlink } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { NearfieldError } from "@nearfield/common";
import { readAll, withFile, writeAll } from "./file-io.ts";
import {
  holdsAnObject,
  makeDurableFolder,
  pruneFoldersAbove,
  readFolder,
  syncFoldersAbove,
} from "./folders.ts";
import { hasErrno, toStoreError, unlessMissing } from "./io-error.ts";
import { checkKey, checkPrefix } from "./keys.ts";
import type { ByteRange, ObjectEntry, ObjectStore } from "./object-store.ts";
import { checkFitsBuffer, checkRange, cutShort } from "./ranges.ts";
import { STALE_AFTER_MS, sweepTemporaryFiles, temporaryPath } from "./temporary-files.ts";

/** Each further attempt takes another `delete` that prunes the folder at just the wrong moment. */
const MAX_LINK_ATTEMPTS = 100;

/** One file for each object, below a folder that the first `create` makes. */
export class FolderStore implements ObjectStore {
  readonly location: string;
  readonly identity: string;
  readonly #root: string;
  #nextSweepMs = 0;

  constructor(location: string) {
    this.location = location;
    this.#root = resolve(location);
    this.identity = this.#root;
  }

  create(key: string, parts: Uint8Array | readonly Uint8Array[]): Promise<boolean> {
    return this.#withPath("write", key, async (path) => {
      await makeDurableFolder(this.#root);
      await this.#sweepIfDue();
      const temporary = temporaryPath(this.#root);
      try {
        await withFile(temporary, "wx", async (file) => {
          await writeAll(file, parts instanceof Uint8Array ? [parts] : parts);
          await file.sync();
        });
        const created = await linkIfAbsent(temporary, path);
        // Every folder, and for the loser too: a racing writer may have made a name that it has
        // not yet synced.
        await syncFoldersAbove(path, this.#root);
        return created;
      } catch (error) {
        await pruneFoldersAbove(path, this.#root);
        throw error;
      } finally {
        // Failing here would hide the outcome. A later sweep takes the file.
        await rm(temporary, { force: true }).catch(() => {});
      }
    });
  }

  read(key: string, range?: ByteRange): Promise<Uint8Array> {
    return this.#withPath("read", key, async (path) => {
      const reading = withFile(path, "r", async (file) => {
        const stats = await file.stat();
        if (!stats.isFile()) return undefined;
        const { offset, length } = range ?? { offset: 0, length: stats.size };
        checkRange(key, { offset, length });
        if (!range) checkFitsBuffer(this.#describe(key), length);
        // Ranges come from stored bytes, so check before allocating.
        const bytes = offset + length <= stats.size ? new Uint8Array(length) : undefined;
        if (bytes && (await readAll(file, bytes, offset))) return bytes;
        throw cutShort(this.#describe(key), stats.size, { offset, length });
      });
      return (await unlessMissing(reading)) ?? this.#throwNotFound(key);
    });
  }

  size(key: string): Promise<number | undefined> {
    return this.#withPath("read", key, fileSize);
  }

  async list(prefix: string, after = ""): Promise<ObjectEntry[]> {
    checkPrefix(prefix);
    const entries = await this.#explained("list", prefix, () => this.#walk(prefix, after));
    return entries.sort((a, b) => (a.key < b.key ? -1 : 1));
  }

  async listFolders(prefix: string): Promise<string[]> {
    checkPrefix(prefix);
    return this.#explained("list", prefix, async () => {
      const parent = join(this.#root, prefix);
      const { folders } = await readFolder(parent);
      // A killed writer can leave an empty folder, which an object store would not have.
      const inUse = await Promise.all(folders.map((name) => holdsAnObject(join(parent, name))));
      return folders.filter((_, i) => inUse[i]).sort();
    });
  }

  /** Deletes in the order given. */
  async delete(keys: readonly string[]): Promise<void> {
    keys.forEach(checkKey);
    for (const key of keys) {
      await this.#withPath("delete", key, async (path) => {
        if ((await fileSize(path)) !== undefined) await unlessMissing(unlink(path));
        await pruneFoldersAbove(path, this.#root);
      });
    }
    const oneKeyPerFolder = new Map(keys.map((key) => [dirname(key), key]));
    for (const key of oneKeyPerFolder.values()) {
      await this.#withPath("delete", key, (path) => syncFoldersAbove(path, this.#root));
    }
  }

  /** Makes the folder, and in it a file and a hard link, as `create` does. */
  async probe(): Promise<void> {
    const [file, alias] = [temporaryPath(this.#root), temporaryPath(this.#root)];
    try {
      await makeDurableFolder(this.#root);
      await withFile(file, "wx", (handle) => writeAll(handle, [Uint8Array.of(0)]));
      await link(file, alias);
    } catch (error) {
      throw toStoreError(error, `write to the store ${this.location}`);
    } finally {
      await Promise.allSettled([unlink(file), unlink(alias)]);
    }
  }

  close(): void {}

  localPath(key: string): Promise<string> {
    return this.#withPath("read", key, async (path) =>
      (await fileSize(path)) === undefined ? this.#throwNotFound(key) : path,
    );
  }

  async #walk(prefix: string, after: string): Promise<ObjectEntry[]> {
    const { files, folders } = await readFolder(
      join(this.#root, prefix),
      (name) => `${prefix}${name}/` > after || after.startsWith(`${prefix}${name}/`),
    );
    const below = await Promise.all(folders.map((name) => this.#walk(`${prefix}${name}/`, after)));
    return [
      files
        .map(({ name, sizeBytes }) => ({ key: prefix + name, sizeBytes }))
        .filter(({ key }) => key > after),
      ...below,
    ].flat();
  }

  async #sweepIfDue(): Promise<void> {
    if (Date.now() < this.#nextSweepMs) return;
    this.#nextSweepMs = Date.now() + STALE_AFTER_MS;
    await sweepTemporaryFiles(this.#root);
  }

  async #withPath<T>(verb: string, key: string, use: (path: string) => Promise<T>): Promise<T> {
    checkKey(key);
    return this.#explained(verb, key, () => use(join(this.#root, key)));
  }

  async #explained<T>(verb: string, key: string, operation: () => Promise<T>): Promise<T> {
    try {
      return await operation();
    } catch (error) {
      throw toStoreError(error, `${verb} ${this.#describe(key)}`);
    }
  }

  #describe(key: string): string {
    return `${key} in the store ${this.location}`;
  }

  #throwNotFound(key: string): never {
    throw new NearfieldError("not_found", `${this.#describe(key)} does not exist`);
  }
}

async function fileSize(path: string): Promise<number | undefined> {
  const stats = await unlessMissing(stat(path));
  return stats?.isFile() ? stats.size : undefined;
}

async function linkIfAbsent(source: string, path: string): Promise<boolean> {
  for (let attempt = 1; ; attempt++) {
    try {
      await mkdir(dirname(path), { recursive: true });
      return await linkUnlessTaken(source, path);
    } catch (error) {
      // Node's mkdir reports ENOTDIR when a folder that it has just seen is gone.
      if (!hasErrno(error, "ENOENT", "ENOTDIR") || attempt === MAX_LINK_ATTEMPTS) throw error;
    }
  }
}

async function linkUnlessTaken(source: string, path: string): Promise<boolean> {
  try {
    await link(source, path);
    return true;
  } catch (error) {
    if (!hasErrno(error, "EEXIST")) throw error;
    if (!(await unlessMissing(stat(path)))?.isDirectory()) return false;
    const message = `cannot write ${path}: a folder is in its place; move that folder away`;
    throw new NearfieldError("failed_precondition", message, { cause: error });
  }
}
