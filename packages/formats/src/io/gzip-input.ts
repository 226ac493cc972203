import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { damagedFile } from "../errors.ts";
import { chunksOf, type Input } from "./input.ts";

const INFLATE_CHUNK_BYTES = 256 << 10;

/** The decompressed content of `compressed`. It keeps only the bytes from the start of the last read onwards. */
export function gzipInput(compressed: Input): Input {
  const gunzip = createGunzip({ chunkSize: INFLATE_CHUNK_BYTES });
  // Errors reach the reader through the iterator.
  pipeline(Readable.from(chunksOf(compressed), { objectMode: false }), gunzip, () => {});
  const inflated: AsyncIterator<Buffer> = gunzip[Symbol.asyncIterator]();

  const held: Buffer[] = [];
  let heldStart = 0;
  let heldEnd = 0;

  async function inflateUpTo(end: number): Promise<void> {
    try {
      while (heldEnd < end) {
        const next = await inflated.next();
        if (next.done) return;
        held.push(next.value);
        heldEnd += next.value.length;
      }
    } catch (error) {
      throw damagedFile(compressed.name, "gzip", error, `byte ${gunzip.bytesWritten}`);
    }
  }

  function dropBefore(offset: number): void {
    for (let first = held[0]; first !== undefined && heldStart < offset; first = held[0]) {
      const dropped = Math.min(first.length, offset - heldStart);
      if (dropped === first.length) held.shift();
      else held[0] = first.subarray(dropped);
      heldStart += dropped;
    }
  }

  return {
    name: compressed.name,
    async read(offset, length) {
      await inflateUpTo(offset + length);
      dropBefore(offset);
      const bytes = Buffer.allocUnsafeSlow(Math.min(length, heldEnd - heldStart));
      let filled = 0;
      for (const chunk of held) filled += chunk.copy(bytes, filled);
      return new Uint8Array(bytes.buffer, 0, filled);
    },
    fractionRead: () => (compressed.sizeBytes ? gunzip.bytesWritten / compressed.sizeBytes : 1),
    close() {
      gunzip.destroy();
      return compressed.close();
    },
  };
}
