import { MAX_DIMENSION, NearfieldError } from "@nearfield/common";
import { badFile } from "./errors.ts";

/** Caps a batch whatever `maxRows` is, so that wide rows cannot exhaust memory. */
const MAX_BATCH_BYTES = 64 << 20;

export function isDimension(value: number): boolean {
  return value >= 1 && value <= MAX_DIMENSION;
}

export function checkDimension(name: string, dimension: number, place?: string): void {
  if (isDimension(dimension)) return;
  const problem = `the dimension is ${dimension}, but must be from 1 to ${MAX_DIMENSION}`;
  throw badFile(name, `${problem}; check that the file holds one vector in each row`, place);
}

export function rowsPerBatch(maxRows: number, rowBytes: number): number {
  if (!(maxRows >= 1))
    throw new NearfieldError("invalid_argument", `maxRows is ${maxRows}, but must be at least 1`);
  return Math.floor(Math.min(maxRows, MAX_BATCH_BYTES / Math.max(rowBytes, 1)));
}
