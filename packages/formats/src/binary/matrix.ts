import { rowsPerBatch } from "../checks.ts";
import type { VectorFile } from "../vector-file.ts";
import { type NumberArray, type NumberType, sizeOf } from "./number-type.ts";

/** What the numbers of a file are wanted for. */
export type MatrixRole = "base" | "queries" | "neighbours";

/** Rows of numbers of one type, as a binary format stores them. Vectors and ground truth are both read from it. */
export interface Matrix
  extends Pick<VectorFile, "name" | "dimension" | "rank" | "rowCount" | "metric" | "close"> {
  readonly type: NumberType;
  /** Whether rows can be read in any order. If so, `rowCount` is known. */
  readonly seekable: boolean;
  /** Row-major. The range must lie within `rowCount`; when that is unknown, fewer rows mean the end. */
  read(start: number, count: number): Promise<NumberArray>;
  /** Stands in for the share of rows read when `rowCount` is unknown. */
  fractionRead?(): number;
}

export interface MatrixBlock {
  start: number;
  count: number;
  numbers: NumberArray;
}

/** All rows in order, at most `maxRows` at a time. */
export async function* blocksOf(matrix: Matrix, maxRows: number): AsyncGenerator<MatrixBlock> {
  const step = rowsPerBatch(maxRows, matrix.dimension * sizeOf(matrix.type));
  const end = matrix.rowCount ?? Infinity;
  for (let start = 0; start < end; start += step) {
    const numbers = await matrix.read(start, Math.min(step, end - start));
    const count = numbers.length / matrix.dimension;
    if (count > 0) yield { start, count, numbers };
    if (count < step) return;
  }
}

/** A file without rows that does not state a dimension. */
export function emptyMatrix(file: Pick<Matrix, "name" | "close">, type: NumberType): Matrix {
  return {
    name: file.name,
    type,
    dimension: 0,
    rowCount: 0,
    seekable: true,
    read: () => Promise.resolve(new Uint8Array(0)),
    close: () => file.close(),
  };
}
