// big-ann-benchmarks' .fbin, .u8bin, .i8bin and .ibin: the row count and the dimension as uint32, then the numbers.

import { MAX_DIMENSION } from "@nearfield/common";
import { isDimension } from "../checks.ts";
import { badFile, FETCH_AGAIN } from "../errors.ts";
import { type Input, viewOf } from "../io/input.ts";
import { openDenseMatrix } from "./dense-matrix.ts";
import type { Matrix, MatrixRole } from "./matrix.ts";
import { type NumberType, sizeOf } from "./number-type.ts";
import { checkWordType, PROBE_BYTES } from "./word-check.ts";

const HEADER_BYTES = 8;

const ADVICE_BY_VALUE_BYTES = new Map([
  [1, "the size fits 1-byte values, so rename it to .u8bin or .i8bin"],
  [4, "the size fits 4-byte values, so rename it to .fbin or .ibin"],
  [8, "the size fits ground truth with distances, which is not a file of vectors"],
]);

function shapeOf(head: Uint8Array): { rowCount: number; dimension: number } {
  const view = viewOf(head);
  return { rowCount: view.getUint32(0, true), dimension: view.getUint32(4, true) };
}

/** Whether a file that starts with `head` has just the size that it would state in this format. */
export function fitsBigAnn(
  head: Uint8Array,
  sizeBytes: number | undefined,
  type: NumberType,
): boolean {
  if (head.length < HEADER_BYTES) return false;
  const { rowCount, dimension } = shapeOf(head);
  if (sizeBytes === undefined) return isDimension(dimension);
  return sizeBytes === HEADER_BYTES + rowCount * dimension * sizeOf(type);
}

export async function openBigAnn(
  input: Input,
  type: NumberType,
  role: MatrixRole,
  rowsNeeded = Infinity,
): Promise<Matrix> {
  const probe = await input.read(0, PROBE_BYTES);
  if (probe.length < HEADER_BYTES) {
    throw badFile(
      input.name,
      `the file ends within its 8-byte header; ${FETCH_AGAIN}`,
      `byte ${probe.length}`,
    );
  }
  const { rowCount, dimension } = shapeOf(probe);
  if (!isDimension(dimension)) {
    const problem = `the header gives dimension ${dimension}, which is not from 1 to ${MAX_DIMENSION}`;
    throw badFile(input.name, `${problem}; check that the extension matches the format`, "byte 4");
  }

  const values = rowCount * dimension;
  const rowBytes = dimension * sizeOf(type);
  const wholeRows = Math.floor(((input.sizeBytes ?? Infinity) - HEADER_BYTES) / rowBytes);
  const isCutShort = rowsNeeded <= wholeRows && wholeRows < rowCount;
  const partRowBytes = ((input.sizeBytes ?? 0) - HEADER_BYTES) % rowBytes;
  const distanceBytes = role === "neighbours" ? values * sizeOf("float32") : 0;
  const matrix = await openDenseMatrix(input, {
    headerBytes: HEADER_BYTES,
    type,
    rowCount: isCutShort ? wholeRows : rowCount,
    dimension,
    optionalTrailerBytes: isCutShort ? partRowBytes : distanceBytes,
    explainSize: (sizeBytes) => ADVICE_BY_VALUE_BYTES.get((sizeBytes - HEADER_BYTES) / values),
  });
  if (role !== "neighbours") checkWordType(input.name, probe.subarray(HEADER_BYTES), type, "bin");
  return matrix;
}
