import {
  elementTypeOf,
  type Id,
  type IdArray,
  type RowBatch,
  VECTOR_ARRAYS,
} from "@nearfield/common";
import { toFloat32 } from "@nearfield/formats";

/** Shares the batch's memory. */
export function sliceRows(
  { dimension, vectors, ids }: RowBatch,
  start: number,
  end: number,
): RowBatch {
  return {
    count: end - start,
    dimension,
    vectors: vectors.subarray(start * dimension, end * dimension),
    ids: Array.isArray(ids) ? ids.slice(start, end) : ids?.subarray(start, end),
  };
}

export function pickRows({ dimension, vectors, ids }: RowBatch, rows: Uint32Array): RowBatch {
  const picked = new VECTOR_ARRAYS[elementTypeOf(vectors)](rows.length * dimension);
  rows.forEach((row, index) => {
    picked.set(vectors.subarray(row * dimension, (row + 1) * dimension), index * dimension);
  });
  const pickedIds =
    ids &&
    toIdArray(
      Array.from(rows, (row) => ids[row] ?? 0n),
      Array.isArray(ids),
    );
  return { count: rows.length, dimension, vectors: picked, ids: pickedIds };
}

/** In the batches' own type if they share one, and otherwise as float32. */
export function joinRows(batches: readonly RowBatch[], dimension: number): RowBatch {
  const count = batches.reduce((rows, batch) => rows + batch.count, 0);
  const [type = "float32", otherType] = new Set(
    batches.map(({ vectors }) => elementTypeOf(vectors)),
  );
  const vectors = new VECTOR_ARRAYS[otherType ? "float32" : type](count * dimension);
  let offset = 0;
  for (const batch of batches) {
    vectors.set(otherType ? toFloat32(batch.vectors) : batch.vectors, offset);
    offset += batch.vectors.length;
  }
  const firstIds = batches[0]?.ids;
  const ids = firstIds && batches.flatMap((batch): Id[] => [...(batch.ids ?? [])]);
  return { count, dimension, vectors, ids: ids && toIdArray(ids, Array.isArray(firstIds)) };
}

export function toIdArray(ids: readonly Id[], areText: boolean): IdArray {
  return areText ? (ids as string[]) : BigUint64Array.from(ids as bigint[]);
}
