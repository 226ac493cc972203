// The user's sample of queries. It outlives the import that brought it, so that every later model is
// fitted to it too, and every later calibration measured on it.

import { invalid, type RowBatch } from "@nearfield/common";
import { describeSpec } from "@nearfield/native";
import { CALIBRATION_QUERIES } from "../calibration/truth.ts";
import type { Manifest, Settings } from "../catalog/manifest.ts";
import { reading } from "../catalog/open-index.ts";
import type { TaskContext } from "../environment.ts";
import { sliceRows } from "../row-batches.ts";
import type { BuildPlan } from "./build-plan.ts";
import type { BuildWork } from "./builder.ts";
import { countRows, type NumberedRange } from "./input-range.ts";
import { drawSample } from "./sample.ts";
import { readRows, writeRows } from "./scratch-format.ts";

export const LEAST_SAMPLE_QUERIES = 100;
const MOST_FITTED_QUERIES = 10_000;
const HELD_OUT_SHARE = 0.2;
/** With fewer, the queries' second moments are mostly chance. */
const QUERIES_PER_DIMENSION = 4;

/** Queries in random order, of which the first `heldOut` are only for calibration. */
export interface QuerySample {
  key: string;
  queries: number;
  heldOut: number;
  /** What it is to be drawn from, if it is new. */
  ranges?: readonly NumberedRange[];
}

/** The sample that a build trains with: a new one if it was given, or else the collection's. */
export function querySampleFor(
  { keys, budget }: BuildWork,
  { settings, querySample }: Manifest,
  { queryRanges: ranges }: BuildPlan,
): QuerySample | undefined {
  if (ranges.length === 0) return querySample;
  const affordable = Math.floor(budget.sampleBytes / 4 / (4 * settings.dimension));
  const queries = Math.min(
    countRows(ranges),
    MOST_FITTED_QUERIES + CALIBRATION_QUERIES,
    Math.max(LEAST_SAMPLE_QUERIES, affordable),
  );
  const heldOut = Math.min(CALIBRATION_QUERIES, Math.floor(HELD_OUT_SHARE * queries));
  return { key: keys.querySample, queries, heldOut, ranges };
}

/** Stores the sample if it is new, and gives the queries that are not held out. */
export async function queriesToFit(
  { key, queries, heldOut, ranges }: QuerySample,
  { dimension, metric }: Settings,
  seed: number,
  context: TaskContext,
): Promise<RowBatch> {
  const { store, signal } = context;
  if (ranges) {
    const request = { ranges, dimension, metric, rows: 0, leastRows: 0, queries, seed, signal };
    const drawn = await drawSample(context, request);
    await writeRows(store, key, { ...drawn.queries, ids: undefined });
  }
  const all = await reading(key, readRows(store, key));
  return sliceRows(all, heldOut, all.count);
}

export function noRowsForQueries(): Error {
  return invalid(
    "there are no rows to encode, so the training queries would go unused; import rows with them",
  );
}

/** Says if the index needs a sample of queries that it lacks, or a larger one. */
export function warningsAboutQueries({ settings, model, querySample }: Manifest): string[] {
  if (!model || !describeSpec(model.spec, settings).fitsQueries) return [];
  if (!querySample) {
    return /_(Eigen|FW),/.test(model.spec)
      ? [
          `index "${model.spec}" names a solver, but has no queries to fit, so it was fitted to the rows alone; reindex with --train-queries`,
        ]
      : [];
  }
  const fitted = querySample.queries - querySample.heldOut;
  const wanted = Math.min(QUERIES_PER_DIMENSION * settings.dimension, MOST_FITTED_QUERIES);
  return fitted < wanted
    ? [
        `index "${model.spec}" was fitted to only ${fitted} queries; ${wanted} or more fit it better`,
      ]
    : [];
}
