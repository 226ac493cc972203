import {
  type CollectionInfo,
  isLocalInput,
  NearfieldError,
  type RowBatch,
} from "@nearfield/common";
import { openVectorFile, readWhole, toFloat32, type VectorFile } from "@nearfield/formats";
import type { ColumnFlags } from "../column-options.ts";
import { dimensionMismatch, type QueryBatch, type QuerySource } from "./query-source.ts";

const MAX_BATCH_QUERIES = 4096;
/** Of coordinates going in, and of hits coming out. */
const MAX_BATCH_VALUES = 2 ** 20;

/** Streams the file, in batches whose size does not depend on the file's. */
export async function openQueryFile(
  path: string,
  { idColumn, vectorColumn, k }: ColumnFlags & { k: number },
  info: CollectionInfo,
): Promise<QuerySource> {
  const file = await openQueries(path, { idColumn, vectorColumn });
  async function* batches() {
    // An empty file may state no dimension.
    if (file.dimension > 0) checkDimension(path, file.dimension, info);
    const fitting = Math.floor(MAX_BATCH_VALUES / Math.max(k, info.dimension));
    let firstRow = 0;
    for await (const rows of file.batches(Math.min(fitting, MAX_BATCH_QUERIES))) {
      yield toBatch(path, rows, firstRow);
      firstRow += rows.count;
    }
  }
  return { count: file.rowCount, batches: batches(), close: () => file.close() };
}

export async function readQueryFile(
  path: string,
  { idColumn, vectorColumn }: ColumnFlags,
  info: CollectionInfo,
): Promise<QueryBatch> {
  const rows = await readWhole(await openQueries(path, { idColumn, vectorColumn }));
  if (rows.count === 0) {
    throw new NearfieldError("invalid_argument", `${path} has no queries; give a file with some`);
  }
  checkDimension(path, rows.dimension, info);
  return toBatch(path, rows, 0);
}

/** The engine is slow to load, and a client of a server otherwise does without it. */
async function openQueries(path: string, columns: ColumnFlags): Promise<VectorFile> {
  const open = isLocalInput(path)
    ? openVectorFile
    : (await import("@nearfield/engine")).openVectors;
  return open(path, { ...columns, role: "queries" });
}

function toBatch(path: string, { vectors }: RowBatch, firstRow: number): QueryBatch {
  return {
    vectors: vectors instanceof Uint16Array ? toFloat32(vectors) : vectors,
    nameOf: (index) => `${path}: row ${firstRow + index}`,
  };
}

/** A difference of one is most often a column of ids that was taken for a coordinate. */
function checkDimension(path: string, dimension: number, info: CollectionInfo): void {
  if (dimension === info.dimension) return;
  const flag = "--id-column -1 (the last column) or --id-column 0 (the first)";
  let hint = "";
  if (dimension === info.dimension - 1) {
    hint = `; if its input had a column of ids, drop it and import again with ${flag}`;
  } else if (dimension === info.dimension + 1) {
    hint = `; if the queries have a column of ids, add ${flag}`;
  }
  throw dimensionMismatch(path, dimension, info, hint);
}
