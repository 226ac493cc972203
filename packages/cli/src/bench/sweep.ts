import type { Collection } from "@nearfield/common";
import type { ProgressListener } from "../progress.ts";
import { firstQueries, type Queries, timeEachQuery } from "./queries.ts";
import { measureRecall, type Truth } from "./recall.ts";
import type { Setting } from "./settings.ts";
import { bestOfInterleaved, type Latency, summariseLatency, timed } from "./timing.ts";

const BATCH_ROUNDS = 3;
const LATENCY_QUERIES = 1000;

export interface Measurement {
  setting: Setting;
  /** Measured k-recall@k. */
  recall: number;
  /** What calibration expected. Absent for a setting with `params`. */
  expectedRecall?: number;
  /** With all the queries in one batch. */
  queriesPerSecond: number;
  latency: Latency;
}

export interface Sweep {
  collection: Pick<Collection, "search" | "searchBatch">;
  queries: Queries;
  truth: Truth;
  k: number;
  settings: readonly Setting[];
  signal?: AbortSignal;
  onProgress?: ProgressListener;
}

export async function sweep(plan: Sweep): Promise<Measurement[]> {
  const { collection, queries, truth, k, settings, signal, onProgress } = plan;
  const total = settings.length * (BATCH_ROUNDS + 1);
  let done = 0;
  const beginRun = () => onProgress?.({ step: "measure", done: done++, total, unit: "steps" });

  const batches = await bestOfInterleaved(settings, BATCH_ROUNDS, (setting) => {
    beginRun();
    return timed(() => collection.searchBatch(queries.vectors, { ...setting, k, signal }));
  });
  const measurements: Measurement[] = [];
  for (const { entry: setting, value: result, seconds } of batches) {
    beginRun();
    const each = await timeEachQuery(collection, firstQueries(queries, LATENCY_QUERIES), {
      ...setting,
      k,
      signal,
    });
    measurements.push({
      setting,
      recall: measureRecall(truth, result, k),
      expectedRecall: result.expectedRecall,
      queriesPerSecond: queries.count / seconds,
      latency: summariseLatency(each),
    });
  }
  return measurements;
}
