// Safety rule: a path is only handed out for a file that this process has verified, and the path
// is a hard link of its own, so nothing that another process evicts or replaces can change it.

import { unlinkSync } from "node:fs";
import { link, rm, stat } from "node:fs/promises";
import { hasCode, messageOf, NearfieldError } from "@nearfield/common";
import { Limiter, mapConcurrently } from "../concurrency.ts";
import { withFile, writeAt } from "../file-io.ts";
import { hasErrno, unlessMissing } from "../io-error.ts";
import type { ObjectStore } from "../object-store.ts";
import { splitRange } from "../ranges.ts";
import { CacheFolder, touch } from "./cache-folder.ts";
import type { CacheMeter, LocalFile, LocalFiles, LocalFilesOptions } from "./local-files.ts";
import { TOUCH_EVERY_MS } from "./private-names.ts";

/** Whole, aligned multiples of 2 MiB let the page cache hold the file in huge folios. */
const PIECE_BYTES = 8 * 2 ** 20;
/** Over all downloads together, which bounds their memory. */
const PIECES_AT_ONCE = 4;
/** Forgetting a file only costs verifying it again. */
const MAX_REMEMBERED_FILES = 100_000;

/** What the pins of one key share. */
interface Holding {
  path: string;
  ready: Promise<void>;
  pins: number;
  toucher: NodeJS.Timeout;
}

/** Copies of a store's objects in a local folder, of which the least recently used give way. */
export class DiskCache implements LocalFiles {
  readonly meter: CacheMeter = {
    counts: { hits: 0, misses: 0 },
    bytes: () => this.#folder.bytes(),
  };

  readonly #store: ObjectStore;
  readonly #folder: CacheFolder;
  readonly #verify: (path: string) => Promise<void>;
  readonly #holdings = new Map<string, Holding>();
  /** The fingerprints of the files that have passed `verify`. */
  readonly #verified = new Set<string>();
  readonly #admissions = new Limiter(1);
  readonly #pieces = new Limiter(PIECES_AT_ONCE);
  #isSwept = false;

  constructor(store: ObjectStore, options: LocalFilesOptions) {
    this.#store = store;
    this.#folder = new CacheFolder(options.folder, options.budgetBytes);
    this.#verify = (path) => options.verify(path);
  }

  async pin(key: string): Promise<LocalFile> {
    const holding = this.#holdings.get(key) ?? this.#hold(key);
    holding.pins++;
    let isReleased = false;
    const release = () => {
      if (!isReleased && --holding.pins === 0) this.#letGo(key, holding);
      isReleased = true;
    };
    try {
      await holding.ready;
      return { path: holding.path, release };
    } catch (error) {
      release();
      throw this.#explain(key, error);
    }
  }

  #hold(key: string): Holding {
    const path = this.#folder.newPrivatePath();
    const toucher = setInterval(touch, TOUCH_EVERY_MS, path).unref();
    const holding = { path, ready: this.#fill(key, path), pins: 0, toucher };
    this.#holdings.set(key, holding);
    return holding;
  }

  #letGo(key: string, { path, toucher }: Holding): void {
    this.#holdings.delete(key);
    clearInterval(toucher);
    touch(path);
    try {
      unlinkSync(path);
    } catch {
      // It was never made, or is left to a sweep after this process has ended.
    }
  }

  async #fill(key: string, path: string): Promise<void> {
    if (!this.#isSwept) await this.#folder.sweep();
    this.#isSwept = true;
    const shared = this.#folder.sharedPath(this.#store.identity, key);
    const isHit = await this.#adopt(shared, path);
    this.meter.counts[isHit ? "hits" : "misses"]++;
    if (isHit) return touch(path);
    try {
      await this.#fetch(key, path);
    } catch (error) {
      if (!hasCode(error, "data_loss")) throw error;
      await rm(path, { force: true });
      await this.#fetch(key, path);
    }
    await link(path, shared).catch((error: unknown) => {
      // Another process was faster. This copy goes with its last pin.
      if (!hasErrno(error, "EEXIST")) throw error;
    });
  }

  /** Links `path` to the copy on disk. False if there is none, or only a damaged one. */
  async #adopt(shared: string, path: string): Promise<boolean> {
    if (!(await unlessMissing(link(shared, path).then(() => true)))) return false;
    try {
      if (!this.#verified.has(await fingerprint(path))) await this.#check(path);
      return true;
    } catch (error) {
      // Damage to a header can look like an unknown format version.
      if (!hasCode(error, "data_loss", "failed_precondition")) throw error;
      await Promise.all([rm(shared, { force: true }), rm(path, { force: true })]);
      return false;
    }
  }

  async #fetch(key: string, path: string): Promise<void> {
    const sizeBytes = await this.#store.size(key);
    if (sizeBytes === undefined) {
      const message = `${key} in the store ${this.#store.location} does not exist`;
      throw new NearfieldError("not_found", message);
    }
    await this.#admissions.run(async () => {
      await this.#folder.makeRoom(key, sizeBytes);
      // At its full size from the start, so that other downloads count it.
      await withFile(path, "wx", (file) => file.truncate(sizeBytes));
    });
    await withFile(path, "r+", (file) =>
      mapConcurrently(splitRange(sizeBytes, PIECE_BYTES), PIECES_AT_ONCE, (range) =>
        this.#pieces.run(async () =>
          writeAt(file, await this.#store.read(key, range), range.offset),
        ),
      ),
    );
    await this.#check(path);
  }

  async #check(path: string): Promise<void> {
    await this.#verify(path);
    if (this.#verified.size >= MAX_REMEMBERED_FILES) this.#verified.clear();
    this.#verified.add(await fingerprint(path));
  }

  #explain(key: string, cause: unknown): NearfieldError {
    if (cause instanceof NearfieldError) return cause;
    return new NearfieldError(
      hasErrno(cause, "ENOSPC", "EDQUOT", "EFBIG") ? "resource_exhausted" : "unavailable",
      `cannot keep ${key} in the cache ${this.#folder.path}: ${messageOf(cause)}; ` +
        "choose a writable cache folder with room for it",
      { cause },
    );
  }
}

/** Changes when the file is replaced or cut, but not when it is touched or linked. */
async function fingerprint(path: string): Promise<string> {
  const { ino, birthtimeMs, size } = await stat(path);
  return `${ino} ${birthtimeMs} ${size}`;
}
