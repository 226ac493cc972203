import { createHash } from "node:crypto";

/** Whole numbers from 0 to 255, the same in every run. */
export function randomRows(count: number, dimension: number, seed: string): number[][] {
  const hash = createHash("shake128", { outputLength: count * dimension });
  const bytes = hash.update(seed).digest();
  return Array.from({ length: count }, (_, row) => [
    ...bytes.subarray(row * dimension, (row + 1) * dimension),
  ]);
}

export function fvecs(rows: readonly (readonly number[])[]): Buffer {
  const arrays = rows.flatMap((row) => [Int32Array.of(row.length), Float32Array.from(row)]);
  return Buffer.concat(arrays.map((array) => new Uint8Array(array.buffer)));
}

/** The k nearest rows by squared Euclidean distance, as `search --json` prints them. */
export function bruteForce(rows: readonly number[][], query: readonly number[], k: number) {
  const distanceTo = (row: number[]) =>
    row.reduce((sum, x, i) => sum + (x - (query[i] ?? 0)) ** 2, 0);
  return rows
    .map((row, id) => ({ id: String(id), distance: distanceTo(row) }))
    .sort((a, b) => a.distance - b.distance)
    .slice(0, k);
}

export function bvecs(rows: readonly (readonly number[])[]): Buffer {
  return Buffer.concat(
    rows.flatMap((row) => [new Uint8Array(Int32Array.of(row.length).buffer), Uint8Array.from(row)]),
  );
}

export function ivecs(rows: readonly (readonly number[])[]): Buffer {
  return Buffer.from(Int32Array.from(rows.flatMap((row) => [row.length, ...row])).buffer);
}

/** A big-ann file: the header, which may claim more rows than follow, and then each array. */
export function bigAnn(
  rows: number,
  width: number,
  ...arrays: (Uint8Array | Int32Array | Float32Array)[]
): Buffer {
  return Buffer.concat(
    [Uint32Array.of(rows, width), ...arrays].map((array) => new Uint8Array(array.buffer)),
  );
}
