import { type IdArray, type RowBatch, VECTOR_ARRAYS } from "@nearfield/common";
import type { ByteSource } from "./io/byte-source.ts";
import { openVectorFile } from "./open.ts";
import type { ReadOptions, VectorFile } from "./vector-file.ts";

const BATCH_ROWS = 16_384;

/** All vectors and ids of a file at once. For queries, and other files that fit in memory. */
export async function readVectors(
  path: string | ByteSource,
  options?: ReadOptions,
): Promise<RowBatch> {
  return readWhole(await openVectorFile(path, { ...options, attributes: false }));
}

/** As `readVectors`, for a file that is open. Closes it. */
export async function readWhole(file: VectorFile): Promise<RowBatch> {
  try {
    if (file.readRows !== undefined) return await file.readRows(0, file.rowCount ?? 0);
    const batches: RowBatch[] = [];
    for await (const batch of file.batches(BATCH_ROWS)) batches.push(batch);
    return joinBatches(file, batches);
  } finally {
    await file.close();
  }
}

function joinBatches(
  { dimension, elementType, idType }: VectorFile,
  batches: readonly RowBatch[],
): RowBatch {
  const count = batches.reduce((sum, batch) => sum + batch.count, 0);
  const vectors = new VECTOR_ARRAYS[elementType](count * dimension);
  let filled = 0;
  for (const batch of batches) {
    vectors.set(batch.vectors, filled);
    filled += batch.vectors.length;
  }
  if (idType === undefined) return { count, dimension, vectors };

  const all = batches.flatMap((batch) => [...(batch.ids ?? [])]);
  const ids: IdArray = idType === "string" ? all.map(String) : BigUint64Array.from(all, BigInt);
  return { count, dimension, vectors, ids };
}
