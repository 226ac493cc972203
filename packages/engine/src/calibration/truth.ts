// The exact neighbours that calibration measures against.

import { type BatchResult, MAX_K, packHits, type RowBatch, unpackHits } from "@nearfield/common";
import type { Runtime, SegmentSet } from "@nearfield/native";
import { sliceRows } from "../row-batches.ts";

export const CALIBRATION_QUERIES = 1000;

/** With fewer, the margin for chance would be wider than the steps between useful targets. */
const LEAST_QUERIES = 200;
/** The distances that finding the true neighbours should take. */
const EXACT_PAIRS = 2 ** 35;

/** Each query costs an exact scan, so a huge collection has fewer, and a wider margin for chance. */
export function calibrationQueriesFor(rows: number): number {
  return Math.max(LEAST_QUERIES, Math.min(CALIBRATION_QUERIES, Math.floor(EXACT_PAIRS / rows)));
}

/** The k that are measured. A larger k averages over more neighbours, so it needs fewer queries. */
const DEPTHS = [
  { k: 1, queries: CALIBRATION_QUERIES },
  { k: 10, queries: CALIBRATION_QUERIES },
  { k: 100, queries: 200 },
  { k: 1000, queries: 32 },
  { k: MAX_K, queries: 6 },
] as const;

export interface Depth {
  k: number;
  /** Those with ids are rows of the collection, and are left out of their own neighbours. */
  queries: RowBatch;
}

/** The depths that a collection of this size has neighbours for. */
export function depthsFor(queries: RowBatch, rows: number): Depth[] {
  const most = Math.max(1, rows - (queries.ids ? 1 : 0));
  return DEPTHS.filter((_, index) => (DEPTHS[index - 1]?.k ?? 0) < most).map((depth) => ({
    k: Math.min(depth.k, most),
    queries: sliceRows(queries, 0, Math.min(queries.count, depth.queries)),
  }));
}

/**
 * Every hit among subspaces costs several regressions, so a large k gets few queries. `theta` is
 * relative to the k-th distance, and what serves the last of these serves any larger k.
 */
export function depthsForSubspaces(queries: RowBatch, rows: number): Depth[] {
  const few = sliceRows(queries, 0, Math.min(queries.count, 32));
  return depthsFor(queries, Math.min(rows, 100)).map(({ k }) => ({
    k,
    queries: k > 10 ? few : queries,
  }));
}

/** For each depth, its queries' k + 1 nearest rows. */
export async function exactNeighbours(
  segments: SegmentSet,
  depths: readonly Depth[],
  signal: AbortSignal | undefined,
): Promise<BatchResult[]> {
  const truths: BatchResult[] = [];
  // From the deepest on, since a depth with the same queries as the next can share its answer.
  for (const [index, { k, queries }] of [...depths.entries()].reverse()) {
    const deeper = depths[index + 1]?.queries.count === queries.count ? truths[0] : undefined;
    truths.unshift(
      deeper ??
        (await segments.search(queries.vectors, { k: k + 1, exact: true, params: {}, signal })),
    );
  }
  return truths;
}

/** Joins what `exactNeighbours` found among several sets of rows. */
export function mergeNeighbours(
  runtime: Runtime,
  depths: readonly Depth[],
  sets: readonly (readonly BatchResult[])[],
): Promise<BatchResult[]> {
  return Promise.all(
    depths.map(async ({ k, queries }, index) => {
      const parts = sets.flatMap((truths) => truths[index] ?? []).map(packHits);
      return unpackHits(await runtime.mergeHits(parts, queries.count, k + 1));
    }),
  );
}
