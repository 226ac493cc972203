import { open, stat } from "node:fs/promises";
import { badFile, systemError } from "../errors.ts";

/** Bytes that can be read at any offset: a local file, or an object in a store. */
export interface ByteSource {
  /** Appears in errors, and its extension gives the format. */
  readonly name: string;
  readonly sizeBytes: number;
  /** Set for a local file. The HDF5 library reads only those, so any other source is copied first. */
  readonly localPath?: string;
  /** Fewer than `length` bytes only at the end. The caller owns the result, and may change it. */
  read(offset: number, length: number): Promise<Uint8Array>;
  close(): Promise<void>;
}

/** Node takes the length of one read as an int32. */
const MAX_READ_BYTES = 1 << 30;

export async function openLocalFile(path: string): Promise<ByteSource> {
  const fail = (error: unknown): never => {
    throw systemError(path, "read", error);
  };
  // Before opening, because opening a pipe waits for its writer.
  const stats = await stat(path).catch(fail);
  if (stats.isDirectory()) throw badFile(path, "this is a folder; name the files in it");
  if (!stats.isFile())
    throw badFile(path, "this is a pipe or a device; save the data to a file first");
  const handle = await open(path, "r").catch(fail);

  return {
    name: path,
    localPath: path,
    sizeBytes: stats.size,
    async read(offset, length) {
      const wanted = Math.max(0, Math.min(length, stats.size - offset));
      const bytes = new Uint8Array(Buffer.allocUnsafeSlow(wanted).buffer, 0, wanted);
      for (let filled = 0; filled < wanted; ) {
        const step = Math.min(wanted - filled, MAX_READ_BYTES);
        const { bytesRead } = await handle.read(bytes, filled, step, offset + filled).catch(fail);
        if (bytesRead === 0) {
          const problem = "the file shrank while it was read; wait until it is fully written";
          throw badFile(path, problem, `byte ${offset + filled}`);
        }
        filled += bytesRead;
      }
      return bytes;
    },
    close: () => handle.close(),
  };
}
