import {
  ELEMENT_TYPES,
  type ElementType,
  NearfieldError,
  type RowBatch,
  VECTOR_ARRAYS,
  type VectorArray,
} from "@nearfield/common";
import { badFile } from "../errors.ts";
import type { VectorFile } from "../vector-file.ts";
import { blocksOf, type Matrix, type MatrixBlock } from "./matrix.ts";

/** The rows of `matrix` as vectors without ids. */
export function matrixFile(matrix: Matrix): VectorFile {
  const { name, dimension, rank, rowCount, metric } = matrix;
  const storedType = ELEMENT_TYPES.find((type) => type === matrix.type);
  const elementType: ElementType = storedType ?? "float32";
  let rowsRead = 0;

  function toBatch(block: MatrixBlock): RowBatch {
    const vectors = storedType ? (block.numbers as VectorArray) : narrow(matrix, block);
    return { count: block.count, dimension, vectors };
  }

  async function readRows(start: number, count: number): Promise<RowBatch> {
    const isRange = Number.isInteger(start) && Number.isInteger(count) && start >= 0 && count >= 0;
    if (!isRange || start + count > (rowCount ?? 0)) {
      throw new NearfieldError(
        "internal",
        `asked for ${count} rows from row ${start} of a file with ${rowCount}`,
      );
    }
    if (count === 0) return { count, dimension, vectors: new VECTOR_ARRAYS[elementType](0) };
    return toBatch({ start, count, numbers: await matrix.read(start, count) });
  }

  return {
    name,
    dimension,
    rank,
    elementType,
    rowCount,
    metric,
    otherColumns: [],
    readRows: matrix.seekable ? readRows : undefined,
    async *batches(maxRows) {
      for await (const block of blocksOf(matrix, maxRows)) {
        rowsRead += block.count;
        yield toBatch(block);
      }
    },
    fractionRead: () => (rowCount ? rowsRead / rowCount : (matrix.fractionRead?.() ?? 1)),
    close: () => matrix.close(),
  };
}

function narrow(matrix: Matrix, { start, numbers }: MatrixBlock): Float32Array {
  if (numbers instanceof BigInt64Array || numbers instanceof BigUint64Array) {
    const floats = new Float32Array(numbers.length);
    for (let i = 0; i < floats.length; i++) floats[i] = Number(numbers[i]);
    return floats;
  }
  const floats = new Float32Array(numbers);
  if (!(numbers instanceof Float64Array)) return floats;
  for (let i = 0; i < floats.length; i++) {
    // Values that were never finite are left to the native core, as in every binary format.
    if (Math.abs(floats[i] as number) === Infinity && Number.isFinite(numbers[i])) {
      const row = start + Math.floor(i / matrix.dimension);
      throw badFile(
        matrix.name,
        `${numbers[i]} is too large for float32; scale the vectors down`,
        `row ${row}`,
      );
    }
  }
  return floats;
}
