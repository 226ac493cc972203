import type { AttributesInput, Collection } from "@nearfield/common";
import type { Queries } from "./toolkit.ts";

export interface Filling {
  /** How many rows to write. */
  count: number;
  batchRows: number;
  /** The `index`-th of them: its id, and the row of the base that is its vector. */
  rowAt(index: number): { id: number; source: number; attributes?: AttributesInput };
}

const BATCHES_IN_FLIGHT = 4;

/** Upserts rows of `base`, a few batches at a time. */
export async function fill(
  collection: Collection,
  base: Queries,
  filling: Filling,
  signal: AbortSignal,
): Promise<void> {
  const { dimension } = base;
  let next = 0;
  const write = async (): Promise<void> => {
    while (next < filling.count) {
      const first = next;
      next = Math.min(filling.count, first + filling.batchRows);
      const rows = Array.from({ length: next - first }, (_, index) => filling.rowAt(first + index));
      const vectors = base.vectors.slice(0, rows.length * dimension);
      for (const [index, { source }] of rows.entries()) {
        vectors.set(
          base.vectors.subarray(source * dimension, (source + 1) * dimension),
          index * dimension,
        );
      }
      await collection.upsert(
        {
          ids: rows.map(({ id }) => id),
          vectors,
          attributes: rows.map(({ attributes }) => attributes),
        },
        { signal },
      );
    }
  };
  await Promise.all(Array.from({ length: BATCHES_IN_FLIGHT }, write));
}
