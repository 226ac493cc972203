import type { Collection } from "@nearfield/common";
import { firstQueries, type Queries, timeEachQuery } from "./queries.ts";
import { measureNearestRecall, measureRecall, type Truth } from "./recall.ts";
import type { Setting } from "./settings.ts";
import { type Latency, summariseLatency, timed } from "./timing.ts";

const BATCH_ROUNDS = 3;
export const LATENCY_QUERIES = 1000;
const NEAREST_DEPTHS = [1, 10, 100];

/** All of it is from searches for the same k. */
export interface Measurement {
  setting: Setting;
  /** Measured k-recall@k. */
  recall: number;
  /** R@n, for those n of 1, 10 and 100 that are at most k. */
  nearestRecall: Record<number, number>;
  /** What calibration expected. Absent for a setting with `params`. */
  expectedRecall?: number;
  /** With all the queries in one batch. */
  queriesPerSecond: number;
  /** Before any other search with this setting. */
  firstPass: Latency;
  /** After all the others. */
  latency: Latency;
}

export interface Trial {
  collection: Pick<Collection, "search" | "searchBatch">;
  queries: Queries;
  truth: Truth;
  k: number;
  signal?: AbortSignal;
}

export async function measureSetting(trial: Trial, setting: Setting): Promise<Measurement> {
  const { collection, queries, truth, k, signal } = trial;
  const options = { ...setting, k, signal };
  const oneAtATime = async () =>
    summariseLatency(
      await timeEachQuery(collection, firstQueries(queries, LATENCY_QUERIES), options),
    );
  const inOneBatch = () => timed(() => collection.searchBatch(queries.vectors, options));

  const firstPass = await oneAtATime();
  let { value: answers, seconds } = await inOneBatch();
  for (let round = 1; round < BATCH_ROUNDS; round++) {
    seconds = Math.min(seconds, (await inOneBatch()).seconds);
  }
  const latency = await oneAtATime();
  const depths = NEAREST_DEPTHS.filter((n) => n <= k);
  return {
    setting,
    recall: measureRecall(truth, answers, k),
    nearestRecall: Object.fromEntries(
      depths.map((n) => [n, measureNearestRecall(truth, answers, n)]),
    ),
    expectedRecall: answers.expectedRecall,
    queriesPerSecond: queries.count / seconds,
    firstPass,
    latency,
  };
}
