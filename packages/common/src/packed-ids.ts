import type { IdArray } from "./rows.ts";

/** Ids in flat arrays: `numbers` holds them or, with `text`, where each one's UTF-8 ends. */
export interface PackedIds {
  numbers: BigUint64Array;
  text?: Uint8Array;
}

export function packIds(ids: IdArray): PackedIds {
  if (!Array.isArray(ids)) return { numbers: ids };
  const text = Buffer.allocUnsafe(ids.reduce((bytes, id) => bytes + Buffer.byteLength(id), 0));
  const numbers = new BigUint64Array(ids.length);
  let end = 0;
  ids.forEach((id, index) => {
    end += text.write(id, end);
    numbers[index] = BigInt(end);
  });
  return { numbers, text };
}

export function unpackIds({ numbers, text }: PackedIds): IdArray {
  if (text === undefined) return numbers;
  const bytes = Buffer.from(text.buffer, text.byteOffset, text.byteLength);
  let start = 0;
  return Array.from(numbers, (end) => {
    const id = bytes.toString("utf8", start, Number(end));
    start = Number(end);
    return id;
  });
}
