import { METRICS, type Metric } from "@nearfield/common";
import { readNeighbours, readVectors, toFloat32 } from "@nearfield/formats";
import { z } from "zod";
import { DATASETS } from "./paths.ts";
import { runModule } from "./python.ts";
import { type Queries, readQueries, type Truth } from "./toolkit.ts";

export const DATASET_NAMES = ["photo-sift", "fashion-mnist", "glove"] as const;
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
  const prepared = Prepared.parse(JSON.parse(await runModule("datasets.prepare", args, signal)));
  const { base, queries, learn } = prepared;
  const { count, k, ids } = await readNeighbours(prepared.truth);
  const distances = toFloat32((await readVectors(prepared.distances)).vectors);
  return {
    name,
    metric: prepared.metric,
    files: { base, queries, learn },
    queries: await readQueries(queries),
    truth: { count, width: k, ids, distances },
  };
}
