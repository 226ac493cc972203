import type { ByteSource } from "./byte-source.ts";

/** The content of a file, after decompression. */
export interface Input {
  readonly name: string;
  /** Absent for compressed content, where no read may start before the previous one did. */
  readonly sizeBytes?: number;
  /** Fewer than `length` bytes only at the end. The caller owns the result. */
  read(offset: number, length: number): Promise<Uint8Array>;
  /** How far into the file the last read went, from 0 to 1. */
  fractionRead(): number;
  close(): Promise<void>;
}

export function plainInput(source: ByteSource): Input {
  let position = 0;
  return {
    name: source.name,
    sizeBytes: source.sizeBytes,
    read(offset, length) {
      position = offset + length;
      const available = Math.min(length, source.sizeBytes - offset);
      return available > 0 ? source.read(offset, available) : Promise.resolve(new Uint8Array(0));
    },
    fractionRead: () => (position >= source.sizeBytes ? 1 : position / source.sizeBytes),
    close: () => source.close(),
  };
}

const CHUNK_BYTES = 256 << 10;

/** All the bytes, in order. */
export async function* chunksOf(input: Pick<Input, "read">): AsyncGenerator<Uint8Array> {
  for (let offset = 0; ; offset += CHUNK_BYTES) {
    const chunk = await input.read(offset, CHUNK_BYTES);
    if (chunk.length > 0) yield chunk;
    if (chunk.length < CHUNK_BYTES) return;
  }
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/** A `Buffer` over the same memory. */
export function bufferOf(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}
