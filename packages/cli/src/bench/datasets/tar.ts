import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { invalid, messageOf, NearfieldError } from "@nearfield/common";
import type { ByteSource } from "@nearfield/formats";

const BLOCK_BYTES = 512;
const CHUNK_BYTES = 4 * 2 ** 20;
/** The largest published file of ground truth has 40 MB. */
const MAX_MEMBER_BYTES = 2 ** 30;

/** One file of a .tar.gz, in memory. `undefined` if there is none of that name. Closes the archive. */
export async function readTarMember(
  archive: ByteSource,
  name: string,
): Promise<ByteSource | undefined> {
  const gunzip = createGunzip({ chunkSize: CHUNK_BYTES });
  // Errors reach the reader through the iterator.
  pipeline(Readable.from(chunksOf(archive), { objectMode: false }), gunzip, () => {});
  try {
    const bytes = await findMember(gunzip, name);
    return (
      bytes && {
        name: `${archive.name}/${name}`,
        sizeBytes: bytes.length,
        read: async (offset, length) => new Uint8Array(bytes.subarray(offset, offset + length)),
        close: async () => {},
      }
    );
  } catch (error) {
    if (error instanceof NearfieldError) throw error;
    throw invalid(
      `${archive.name} is not a sound .tar.gz file (${messageOf(error)}); fetch it again`,
    );
  } finally {
    gunzip.destroy();
    await archive.close();
  }
}

async function* chunksOf(source: ByteSource): AsyncGenerator<Uint8Array> {
  for (let offset = 0; offset < source.sizeBytes; offset += CHUNK_BYTES) {
    yield await source.read(offset, CHUNK_BYTES);
  }
}

/** Reads to the very end, because only there does gzip compare its checksum. */
async function findMember(tar: AsyncIterable<Buffer>, name: string): Promise<Buffer | undefined> {
  const header = Buffer.alloc(BLOCK_BYTES);
  let member: Buffer | undefined;
  /** The next `left` bytes go to the start of `target`, as far as it has room. */
  let [target, filled, left]: [Buffer | undefined, number, number] = [header, 0, BLOCK_BYTES];
  for await (const chunk of tar) {
    for (let offset = 0; offset < chunk.length; ) {
      const step = Math.min(left, chunk.length - offset);
      if (target && filled < target.length) chunk.copy(target, filled, offset, offset + step);
      [offset, filled, left] = [offset + step, filled + step, left - step];
      if (left > 0) break;
      filled = 0;
      if (target !== header) {
        [target, left] = [header, BLOCK_BYTES];
        continue;
      }
      const entry = parseHeader(header);
      const isWanted = entry.name === name && entry.sizeBytes <= MAX_MEMBER_BYTES;
      if (isWanted) member = Buffer.alloc(entry.sizeBytes);
      if (entry.sizeBytes > 0) target = isWanted ? member : undefined;
      left = Math.max(1, Math.ceil(entry.sizeBytes / BLOCK_BYTES)) * BLOCK_BYTES;
    }
  }
  if (target !== header || filled > 0) throw new Error("it ends within a file");
  return member;
}

/** The blocks of zeros that end an archive read as empty files without a name. */
function parseHeader(header: Buffer): { name: string; sizeBytes: number } {
  const field = (start: number, end: number) =>
    header.toString("utf8", start, end).replace(/\0.*/s, "").trim();
  const size = field(124, 136);
  if (!/^[0-7]*$/.test(size)) throw new Error("a header has no size");
  return { name: field(0, 100).replace(/^\.\//, ""), sizeBytes: Number.parseInt(size || "0", 8) };
}
