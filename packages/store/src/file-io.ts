import { type FileHandle, open } from "node:fs/promises";

/** One system call moves less than 2 GiB. */
const MAX_CALL_BYTES = 2 ** 30;
/** IOV_MAX on Linux and macOS. */
const MAX_CALL_BUFFERS = 1024;

export async function withFile<T>(
  path: string,
  flags: string,
  use: (file: FileHandle) => Promise<T>,
): Promise<T> {
  const file = await open(path, flags);
  try {
    return await use(file);
  } finally {
    await file.close();
  }
}

/** Writes the parts end to end, without copying them, in as few calls as the system allows. */
export async function writeAll(file: FileHandle, parts: readonly Uint8Array[]): Promise<void> {
  let batch: Uint8Array[] = [];
  let batchBytes = 0;
  for (const part of parts) {
    for (let offset = 0; offset < part.length; offset += MAX_CALL_BYTES) {
      const piece = part.subarray(offset, offset + MAX_CALL_BYTES);
      if (batch.length === MAX_CALL_BUFFERS || batchBytes + piece.length > MAX_CALL_BYTES) {
        await writeBatch(file, batch);
        batch = [];
        batchBytes = 0;
      }
      batch.push(piece);
      batchBytes += piece.length;
    }
  }
  await writeBatch(file, batch);
}

/** A disk that fills up gives a short write first. Its error only comes with the next one. */
async function writeBatch(file: FileHandle, batch: Uint8Array[]): Promise<void> {
  let rest = batch;
  while (rest.length > 0) {
    let { bytesWritten: skip } = await file.writev(rest);
    rest = rest.flatMap((piece) => {
      const unwritten = piece.subarray(skip);
      skip = Math.max(skip - piece.length, 0);
      return unwritten.length > 0 ? [unwritten] : [];
    });
  }
}

/** Writes `bytes` at `offset`, in one call unless the system cuts it short. */
export async function writeAt(file: FileHandle, bytes: Uint8Array, offset: number): Promise<void> {
  for (let done = 0; done < bytes.length; ) {
    done += (await file.write(bytes, done, bytes.length - done, offset + done)).bytesWritten;
  }
}

/** Fills `target` from `offset` on. False if the file ends first. */
export async function readAll(
  file: FileHandle,
  target: Uint8Array,
  offset: number,
): Promise<boolean> {
  for (let done = 0; done < target.length; ) {
    const piece = target.subarray(done, done + MAX_CALL_BYTES);
    const { bytesRead } = await file.read(piece, 0, piece.length, offset + done);
    if (bytesRead === 0) return false;
    done += bytesRead;
  }
  return true;
}
