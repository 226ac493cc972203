import type { ObjectStore } from "../object-store.ts";
import { DiskCache } from "./disk-cache.ts";

export interface LocalFile {
  /** Holds the object's bytes until `release`. */
  path: string;
  /** Call it once the file is no longer mapped. Further calls do nothing. */
  release(): void;
}

export interface CacheMeter {
  /** Of the files that this process has opened, those that were on disk and those that were not. */
  readonly counts: { hits: number; misses: number };
  /** Of the whole folder. */
  bytes(): Promise<{ pinned: number; held: number; budget: number }>;
}

export interface LocalFiles {
  /** Absent where nothing is cached. */
  readonly meter?: CacheMeter;
  /** A missing object throws `not_found`, and one that cannot be kept `resource_exhausted`. */
  pin(key: string): Promise<LocalFile>;
}

export interface LocalFilesOptions {
  /** Default: `nearfield` in `$XDG_CACHE_HOME` or `~/.cache`. */
  folder?: string;
  /** For the whole folder. Default: half of what would be free on its disk if it were empty. */
  budgetBytes?: number;
  /** Throws `data_loss` if the copy of an object at `path` is damaged. */
  verify(path: string): Promise<void>;
}

/**
 * The store's own files if it has any, and otherwise copies in a disk cache. A cached key must
 * never be created again with other bytes.
 */
export function localFilesOf(store: ObjectStore, options: LocalFilesOptions): LocalFiles {
  const localPath = store.localPath?.bind(store);
  if (!localPath) return new DiskCache(store, options);
  return { pin: async (key) => ({ path: await localPath(key), release() {} }) };
}
