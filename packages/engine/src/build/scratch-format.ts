// What one task of a build passes to another. These objects end with their build, but for the sample
// of queries.

import type { BatchResult, IdArray, RowBatch } from "@nearfield/common";
import type { ObjectStore } from "@nearfield/store";
import {
  ArrayReader,
  arraysOfIds,
  arraysOfRows,
  encodeArrays,
  type RowsMeta,
} from "../array-file.ts";

async function open<Meta>(store: ObjectStore, key: string): Promise<ArrayReader<Meta>> {
  return new ArrayReader(await store.read(key), key);
}

/** Anything that JSON can hold. */
export async function writeValue(store: ObjectStore, key: string, value: unknown): Promise<void> {
  await store.create(key, encodeArrays(value, []));
}

export async function readValue<T>(store: ObjectStore, key: string): Promise<T> {
  return (await open<T>(store, key)).meta;
}

export async function writeRows(store: ObjectStore, key: string, rows: RowBatch): Promise<void> {
  const { meta, arrays } = arraysOfRows(rows);
  await store.create(key, encodeArrays(meta, arrays));
}

export async function readRows(store: ObjectStore, key: string): Promise<RowBatch> {
  const reader = await open<RowsMeta>(store, key);
  return reader.nextRows(reader.meta);
}

export async function writeIds(store: ObjectStore, key: string, ids: IdArray): Promise<void> {
  await store.create(key, encodeArrays(Array.isArray(ids), arraysOfIds(ids)));
}

export async function readIds(store: ObjectStore, key: string): Promise<IdArray> {
  const reader = await open<boolean>(store, key);
  return reader.nextIds(reader.meta);
}

export async function writeResults(
  store: ObjectStore,
  key: string,
  results: readonly BatchResult[],
): Promise<void> {
  const arrays = results.flatMap(({ offsets, distances, ids }) => [
    offsets,
    distances,
    ...arraysOfIds(ids),
  ]);
  await store.create(
    key,
    encodeArrays(
      results.map(({ ids }) => Array.isArray(ids)),
      arrays,
    ),
  );
}

export async function readResults(store: ObjectStore, key: string): Promise<BatchResult[]> {
  const reader = await open<boolean[]>(store, key);
  return reader.meta.map((areText) => ({
    offsets: reader.next(Uint32Array),
    distances: reader.next(Float32Array),
    ids: reader.nextIds(areText),
  }));
}
