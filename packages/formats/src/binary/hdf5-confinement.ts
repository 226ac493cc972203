// An HDF5 file can say that its values are in any other file of the machine that reads it. A server
// must not follow that for a client.

import type { ready } from "h5wasm/node";

interface FileSystem {
  open(path: string, ...rest: unknown[]): unknown;
  ErrnoError: new (errno: number) => unknown;
}

/** As WebAssembly numbers it. */
const EACCES = 2;

export class OtherFileError extends Error {}

/** Runs calls of the library, during which it can open only `path`. Throws if it tried another. */
export function confinedTo<T>(path: string, library: Awaited<typeof ready>, work: () => T): T {
  const files = library.FS as unknown as FileSystem;
  const { open } = files;
  let hasStrayed = false;
  files.open = (wanted, ...rest) => {
    if (wanted === path) return open.call(files, wanted, ...rest);
    hasStrayed = true;
    throw new files.ErrnoError(EACCES);
  };
  try {
    const result = work();
    // A virtual data set reads as zeros where its source cannot be opened.
    if (!hasStrayed) return result;
  } catch (error) {
    if (!hasStrayed) throw error;
  } finally {
    files.open = open;
  }
  throw new OtherFileError();
}
