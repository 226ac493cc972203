import {
  elementTypeOf,
  gatherAttributes,
  type Id,
  type IdArray,
  type RowBatch,
  VECTOR_ARRAYS,
} from "@nearfield/common";
import { toFloat32, type VectorFile } from "@nearfield/formats";

/** A file's first `rows` rows. It is read no further than the batch that holds the last of them. */
export async function* firstBatches(
  file: Pick<VectorFile, "batches">,
  batchRows: number,
  rows = Infinity,
): AsyncGenerator<RowBatch> {
  let left = rows;
  for await (const batch of file.batches(Math.min(batchRows, rows))) {
    yield batch.count > left ? sliceRows(batch, 0, left) : batch;
    left -= batch.count;
    if (left <= 0) return;
  }
}

/** Shares the batch's memory. */
export function sliceRows(batch: RowBatch, start: number, end: number): RowBatch {
  const { dimension, vectors, ids, attributes } = batch;
  return {
    count: end - start,
    dimension,
    vectors: vectors.subarray(start * dimension, end * dimension),
    ids: Array.isArray(ids) ? ids.slice(start, end) : ids?.subarray(start, end),
    attributes: attributes?.map((column) => ({
      ...column,
      tags: column.tags.subarray(start, end),
      values: column.values.subarray(start, end),
    })),
  };
}

export function pickRows(
  { count, dimension, vectors, ids, attributes }: RowBatch,
  rows: Uint32Array,
): RowBatch {
  const picked = new VECTOR_ARRAYS[elementTypeOf(vectors)](rows.length * dimension);
  for (let index = 0; dimension > 0 && index < rows.length; index++) {
    const start = (rows[index] ?? 0) * dimension;
    picked.set(vectors.subarray(start, start + dimension), index * dimension);
  }
  return {
    count: rows.length,
    dimension,
    vectors: picked,
    ids: ids && pickIds(ids, rows),
    attributes: attributes && gatherAttributes([{ columns: attributes, count, rows }]),
  };
}

function pickIds(ids: IdArray, rows: Uint32Array): IdArray {
  if (Array.isArray(ids)) return Array.from(rows, (row) => ids[row] ?? "");
  // By halves, as every bigint that is read is an object.
  const from = new Uint32Array(ids.buffer, ids.byteOffset, 2 * ids.length);
  const halves = new Uint32Array(2 * rows.length);
  for (let half = 0; half < halves.length; half++) {
    halves[half] = from[2 * (rows[half >> 1] ?? 0) + (half & 1)] ?? 0;
  }
  return new BigUint64Array(halves.buffer);
}

/** In the batches' own type if they share one, and otherwise as float32. */
export function joinRows(batches: readonly RowBatch[], dimension: number): RowBatch {
  const filled = batches.filter((batch) => batch.count > 0);
  const count = filled.reduce((rows, batch) => rows + batch.count, 0);
  const [type = "float32", otherType] = new Set(
    filled.map(({ vectors }) => elementTypeOf(vectors)),
  );
  const vectors = new VECTOR_ARRAYS[otherType ? "float32" : type](count * dimension);
  let offset = 0;
  for (const batch of filled) {
    vectors.set(otherType ? toFloat32(batch.vectors) : batch.vectors, offset);
    offset += batch.vectors.length;
  }
  const firstIds = batches[0]?.ids;
  return {
    count,
    dimension,
    vectors,
    ids:
      firstIds &&
      joinIds(
        filled.map(({ ids = [] }) => ids),
        Array.isArray(firstIds),
      ),
    attributes: gatherAttributes(
      filled.map((batch) => ({ columns: batch.attributes, count: batch.count })),
    ),
  };
}

export function joinIds(lists: readonly IdArray[], areText: boolean): IdArray {
  if (areText) return (lists as string[][]).flat();
  const joined = new BigUint64Array(lists.reduce((count, ids) => count + ids.length, 0));
  let offset = 0;
  for (const ids of lists) {
    joined.set(ids as BigUint64Array, offset);
    offset += ids.length;
  }
  return joined;
}

export function toIdArray(ids: readonly Id[], areText: boolean): IdArray {
  return areText ? (ids as string[]) : BigUint64Array.from(ids as bigint[]);
}
