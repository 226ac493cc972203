// The repository's sample of real descriptors, read and searched without the code under test.

import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { gunzipSync } from "node:zlib";
import type { Metric } from "@nearfield/common";

export const SAMPLE_BASE = samplePath("base.bvecs.gz");
const DIMENSION = 128;

function samplePath(name: string): string {
  return fileURLToPath(new URL(`../../../../sample/${name}`, import.meta.url));
}

function readBvecs(path: string): Uint8Array[] {
  const bytes = new Uint8Array(gunzipSync(readFileSync(path)));
  const stride = 4 + DIMENSION;
  return Array.from({ length: bytes.length / stride }, (_, row) =>
    bytes.subarray(row * stride + 4, (row + 1) * stride),
  );
}

function dot(a: Uint8Array, b: Uint8Array): number {
  let sum = 0;
  for (let axis = 0; axis < DIMENSION; axis++) sum += (a[axis] as number) * (b[axis] as number);
  return sum;
}

function dotsWith(query: Uint8Array, rows: readonly Uint8Array[]): Int32Array {
  const dots = new Int32Array(rows.length);
  for (let row = 0; row < rows.length; row++) dots[row] = dot(query, rows[row] as Uint8Array);
  return dots;
}

let shared: Sample | undefined;

export function loadSample(): Sample {
  shared ??= new Sample();
  return shared;
}

/** Keeps the dot products of queries and rows, from which all three metrics follow. */
class Sample {
  readonly queries = readBvecs(samplePath("query.bvecs.gz")).filter((_, row) => row % 2 === 0);
  readonly rows = readBvecs(SAMPLE_BASE);
  readonly #rowNorms = this.rows.map((row) => dot(row, row));
  readonly #dots: Int32Array[] = [];

  /** For each row, a number that rises with its distance from the query. */
  scores(query: number, metric: Metric): Float64Array {
    this.#dots[query] ??= dotsWith(this.queries[query] as Uint8Array, this.rows);
    const dots = this.#dots[query];
    const scores = new Float64Array(dots.length);
    for (let row = 0; row < dots.length; row++) {
      const product = dots[row] as number;
      const norm = this.#rowNorms[row] as number;
      if (metric === "l2") scores[row] = norm - 2 * product;
      else scores[row] = metric === "ip" ? -product : -product / Math.sqrt(norm);
    }
    return scores;
  }
}
