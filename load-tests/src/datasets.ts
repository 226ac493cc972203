import { existsSync } from "node:fs";
import { join } from "node:path";
import { METRICS, type Metric } from "@nearfield/common";
import { readNeighbours, readVectors, toFloat32 } from "@nearfield/formats";
import { z } from "zod";
import { DATASETS } from "./paths.ts";
import { runModule } from "./python.ts";
import { type Queries, readQueries, type Truth } from "./toolkit.ts";

export const USUAL_DATASETS = ["photo-sift", "fashion-mnist", "glove"] as const;
/** The sentences have to be embedded, which is slow, so most commands leave them out. */
export const DATASET_NAMES = [...USUAL_DATASETS, "sentences", "sentences-12k"] as const;
export type DatasetName = (typeof DATASET_NAMES)[number];

const Prepared = z.object({
  metric: z.enum(METRICS),
  base: z.string(),
  queries: z.string(),
  learn: z.string().optional(),
  truth: z.string(),
  distances: z.string(),
});

export interface Dataset {
  name: DatasetName;
  metric: Metric;
  files: { base: string; queries: string; learn?: string };
  queries: Queries;
  truth: Truth;
}

/** Makes whatever is not yet cached. The default metric is the data set's own. */
export async function loadDataset(
  name: DatasetName,
  signal: AbortSignal,
  metric?: Metric,
): Promise<Dataset> {
  const args = [name, DATASETS, ...(metric ? ["--metric", metric] : [])];
  const environment = name.startsWith("sentences") ? "embedding" : "bench";
  return readPrepared(name, await runModule("datasets.prepare", args, signal, environment));
}

/** At most so many rows of each kind, drawn at random, as floats under L2. */
export async function loadSample(
  name: DatasetName,
  { rows, learnRows, queries }: { rows: number; learnRows: number; queries: number },
  signal: AbortSignal,
): Promise<Dataset> {
  // The sampler makes a missing data set itself, but has nothing to embed sentences with.
  if (name.startsWith("sentences") && !existsSync(join(DATASETS, name, "query.fvecs"))) {
    await loadDataset(name, signal);
  }
  const args = [name, DATASETS, ...[rows, learnRows, queries].map(String)];
  return readPrepared(name, await runModule("datasets.sample", args, signal));
}

async function readPrepared(name: DatasetName, output: string): Promise<Dataset> {
  const prepared = Prepared.parse(JSON.parse(output));
  const { base, queries, learn } = prepared;
  return {
    name,
    metric: prepared.metric,
    files: { base, queries, learn },
    queries: await readQueries(queries),
    truth: await readTruth(prepared),
  };
}

/** It passes the rows whose rank, in one column of the file `ranks`, is below `limit`. */
export interface RankFilter {
  ranks: string;
  attribute: string;
  column: number;
  limit: number;
  truth: Truth;
}

const PreparedFilters = z.object({
  ranks: z.string(),
  filters: z.array(
    z.object({
      attribute: z.string(),
      column: z.int(),
      limit: z.int(),
      truth: z.string(),
      distances: z.string(),
    }),
  ),
});

/** Those of datasets/filters.py. */
export async function loadFilters(
  { files, metric }: Dataset,
  signal: AbortSignal,
): Promise<{ ranks: string; filters: RankFilter[] }> {
  const output = await runModule("datasets.filters", [files.base, files.queries, metric], signal);
  const { ranks, filters } = PreparedFilters.parse(JSON.parse(output));
  return {
    ranks,
    filters: await Promise.all(
      filters.map(async (filter) => ({ ...filter, ranks, truth: await readTruth(filter) })),
    ),
  };
}

async function readTruth(files: { truth: string; distances: string }): Promise<Truth> {
  const { count, k, ids } = await readNeighbours(files.truth);
  return {
    count,
    width: k,
    ids,
    distances: toFloat32((await readVectors(files.distances)).vectors),
  };
}
