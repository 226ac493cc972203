// How a build stores what one task passes to another: a JSON header and raw arrays. These
// objects end with their build, so the format has no version.

import { crc32 } from "node:zlib";
import {
  type BatchResult,
  bytesOf,
  type ElementType,
  elementTypeOf,
  type IdArray,
  NearfieldError,
  packIds,
  type RowBatch,
  unpackIds,
  VECTOR_ARRAYS,
} from "@nearfield/common";
import type { ObjectStore } from "@nearfield/store";

const ALIGNMENT = 8;

function padding(bytes: number): number {
  return -bytes & (ALIGNMENT - 1);
}

/** The checksum and the length of the header, the header, and the arrays; each part is aligned. */
async function writeArrays(
  store: ObjectStore,
  key: string,
  meta: unknown,
  arrays: readonly ArrayBufferView[],
): Promise<void> {
  const header = Buffer.from(
    JSON.stringify({ meta, lengths: arrays.map((array) => array.byteLength) }),
  );
  const padded = [header, ...arrays.map(bytesOf)].flatMap((part) => [
    part,
    new Uint8Array(padding(part.length)),
  ]);
  const parts = [bytesOf(Uint32Array.of(header.length)), ...padded].filter(
    (part) => part.length > 0,
  );
  const checksum = parts.reduce((crc, part) => crc32(part, crc), 0);
  await store.create(key, [bytesOf(Uint32Array.of(checksum)), ...parts]);
}

async function readArrays<Meta>(
  store: ObjectStore,
  key: string,
): Promise<{ meta: Meta; arrays: Uint8Array[] }> {
  const stored = await store.read(key);
  const bytes = Buffer.from(stored.buffer, stored.byteOffset, stored.length);
  if (bytes.length < ALIGNMENT || bytes.readUInt32LE(0) !== crc32(bytes.subarray(4))) {
    throw new NearfieldError("data_loss", `${key} does not match its checksum; import again`);
  }
  let offset = ALIGNMENT;
  const take = (length: number): Buffer => {
    const part = bytes.subarray(offset, offset + length);
    offset += length + padding(length);
    return part;
  };
  const header: { meta: Meta; lengths: number[] } = JSON.parse(
    take(bytes.readUInt32LE(4)).toString(),
  );
  return { meta: header.meta, arrays: header.lengths.map(take) };
}

interface ArrayType<T> {
  new (buffer: ArrayBuffer, byteOffset: number, length: number): T;
  BYTES_PER_ELEMENT: number;
}

function viewAs<T>(type: ArrayType<T>, bytes: Uint8Array = new Uint8Array()): T {
  return new type(
    bytes.buffer as ArrayBuffer,
    bytes.byteOffset,
    bytes.length / type.BYTES_PER_ELEMENT,
  );
}

function idArrays(ids: IdArray): ArrayBufferView[] {
  const { numbers, text } = packIds(ids);
  return text ? [numbers, text] : [numbers];
}

function idsFrom([numbers, text]: readonly Uint8Array[]): IdArray {
  return unpackIds({ numbers: viewAs(BigUint64Array, numbers), text });
}

/** Anything that JSON can hold. */
export function writeValue(store: ObjectStore, key: string, value: unknown): Promise<void> {
  return writeArrays(store, key, value, []);
}

export async function readValue<T>(store: ObjectStore, key: string): Promise<T> {
  return (await readArrays<T>(store, key)).meta;
}

export function writeRows(store: ObjectStore, key: string, rows: RowBatch): Promise<void> {
  const { count, dimension, vectors, ids } = rows;
  const meta = { count, dimension, type: elementTypeOf(vectors) };
  return writeArrays(store, key, meta, [vectors, ...(ids ? idArrays(ids) : [])]);
}

export async function readRows(store: ObjectStore, key: string): Promise<RowBatch> {
  const { meta, arrays } = await readArrays<{
    count: number;
    dimension: number;
    type: ElementType;
  }>(store, key);
  const [vectors, ...ids] = arrays;
  return {
    count: meta.count,
    dimension: meta.dimension,
    vectors: viewAs<RowBatch["vectors"]>(VECTOR_ARRAYS[meta.type], vectors),
    ids: ids.length > 0 ? idsFrom(ids) : undefined,
  };
}

export function writeResults(
  store: ObjectStore,
  key: string,
  results: readonly BatchResult[],
): Promise<void> {
  const groups = results.map(({ offsets, distances, ids }) => [
    offsets,
    distances,
    ...idArrays(ids),
  ]);
  return writeArrays(
    store,
    key,
    groups.map((group) => group.length),
    groups.flat(),
  );
}

export async function readResults(store: ObjectStore, key: string): Promise<BatchResult[]> {
  const { meta, arrays } = await readArrays<number[]>(store, key);
  return meta.map((size) => {
    const [offsets, distances, ...ids] = arrays.splice(0, size);
    return {
      offsets: viewAs(Uint32Array, offsets),
      distances: viewAs(Float32Array, distances),
      ids: idsFrom(ids),
    };
  });
}
