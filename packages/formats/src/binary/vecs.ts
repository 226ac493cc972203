// TEXMEX's .fvecs, .bvecs and .ivecs: each row is its dimension as an int32, then that many numbers.

import { MAX_DIMENSION } from "@nearfield/common";
import { isDimension } from "../checks.ts";
import { badFile, FETCH_AGAIN } from "../errors.ts";
import { type Input, viewOf } from "../io/input.ts";
import { emptyMatrix, type Matrix, type MatrixRole } from "./matrix.ts";
import { type NumberType, numbersOf, sizeOf } from "./number-type.ts";
import { checkWordType, PROBE_BYTES } from "./word-check.ts";

const PREFIX_BYTES = 4;
const PROBE_ROWS = 4;

export async function openVecs(
  input: Input,
  type: NumberType,
  role: MatrixRole,
  rowsNeeded = Infinity,
): Promise<Matrix> {
  const { name, sizeBytes } = input;
  const prefix = await input.read(0, PREFIX_BYTES);
  if (prefix.length === 0) return emptyMatrix(input, type);
  if (prefix.length < PREFIX_BYTES) throw truncated(name, prefix.length, PREFIX_BYTES);

  const dimension = viewOf(prefix).getInt32(0, true);
  if (!isDimension(dimension)) {
    const problem = `the row starts with dimension ${dimension}, which is not from 1 to ${MAX_DIMENSION}`;
    throw badFile(name, `${problem}; check that the extension matches the format`, "row 0");
  }
  const rowBytes = rowBytesOf(dimension, type);

  const probeBytes = Math.max(PROBE_BYTES, PROBE_ROWS * rowBytesOf(dimension, "float32"));
  const probe = await input.read(0, probeBytes);
  checkRowSize(name, { probe, isWhole: probe.length < probeBytes, dimension }, type);
  const probeValues = stripPrefixes(
    name,
    probe.subarray(0, probe.length - (probe.length % rowBytes)),
    0,
    rowBytes,
    dimension,
  );
  if (role !== "neighbours") checkWordType(name, probeValues, type, "vecs");
  if (sizeBytes !== undefined && sizeBytes % rowBytes !== 0 && sizeBytes < rowsNeeded * rowBytes)
    throw truncated(name, sizeBytes, rowBytes);

  return {
    name,
    type,
    dimension,
    rowCount: sizeBytes === undefined ? undefined : Math.floor(sizeBytes / rowBytes),
    seekable: sizeBytes !== undefined,
    async read(start, count) {
      const bytes = await input.read(start * rowBytes, count * rowBytes);
      if (bytes.length % rowBytes !== 0)
        throw truncated(name, start * rowBytes + bytes.length, rowBytes);
      return numbersOf(stripPrefixes(name, bytes, start, rowBytes, dimension), type);
    },
    fractionRead: () => input.fractionRead(),
    close: () => input.close(),
  };
}

function rowBytesOf(dimension: number, type: NumberType): number {
  return PREFIX_BYTES + dimension * sizeOf(type);
}

/** Checks the prefix of each row in `bytes`, and closes the gaps in place. */
function stripPrefixes(
  name: string,
  bytes: Uint8Array,
  firstRow: number,
  rowBytes: number,
  dimension: number,
): Uint8Array {
  const view = viewOf(bytes);
  let filled = 0;
  for (let offset = 0; offset < bytes.length; offset += rowBytes) {
    const stated = view.getInt32(offset, true);
    if (stated !== dimension) {
      const place = `row ${firstRow + offset / rowBytes} (byte ${firstRow * rowBytes + offset})`;
      const cure =
        "all rows need the same, so check the extension and the program that wrote the file";
      throw badFile(
        name,
        `the row has dimension ${stated}, but row 0 has ${dimension}; ${cure}`,
        place,
      );
    }
    bytes.copyWithin(filled, offset + PREFIX_BYTES, offset + rowBytes);
    filled += rowBytes - PREFIX_BYTES;
  }
  return bytes.subarray(0, filled);
}

interface Start {
  probe: Uint8Array;
  /** Whether `probe` is all of the file. */
  isWhole: boolean;
  dimension: number;
}

/** Whether the dimension recurs where rows of `type` would put it. */
function fits({ probe, isWhole, dimension }: Start, type: NumberType): boolean {
  const rowBytes = rowBytesOf(dimension, type);
  if (isWhole && probe.length % rowBytes !== 0) return false;
  const view = viewOf(probe);
  for (let offset = 0; offset + PREFIX_BYTES <= probe.length; offset += rowBytes) {
    if (view.getInt32(offset, true) !== dimension) return false;
  }
  return true;
}

/** Refuses rows of bytes that are named as rows of 4-byte numbers, and the reverse. */
function checkRowSize(name: string, start: Start, type: NumberType): void {
  if (type === "uint8") {
    if (fits(start, "uint8") || !fits(start, "float32")) return;
    throw badFile(
      name,
      "the rows hold 4-byte numbers, not bytes; rename the file to .fvecs or .ivecs",
      "row 0",
    );
  }
  // In 2 and 8 dimensions, a file of bytes also fits the wider rows. Real floats never look like its prefixes.
  if (fits(start, "uint8") && (type === "float32" || !fits(start, type))) {
    throw badFile(
      name,
      `the rows hold bytes, not ${type} values; rename the file to .bvecs`,
      "row 0",
    );
  }
}

function truncated(name: string, sizeBytes: number, rowBytes: number): Error {
  const problem = `the file is truncated: it ends within this row, at byte ${sizeBytes}`;
  return badFile(name, `${problem}; ${FETCH_AGAIN}`, `row ${Math.floor(sizeBytes / rowBytes)}`);
}
