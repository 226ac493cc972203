import type { Index } from "../contenders/contender.ts";
import {
  bestOfInterleaved,
  type Latency,
  measureRecall,
  type Setting,
  summariseLatency,
  type Truth,
} from "../toolkit.ts";

const LATENCY_QUERIES = 2000;

export interface Rules {
  truth: Truth;
  k: number;
  rounds: number;
}

export interface Entrant {
  library: string;
  index: Index;
  setting: Setting;
  threads: number;
}

export interface Finish {
  library: string;
  spec: string;
  label: string;
  setting: Setting;
  threads: number;
  recall: number;
  /** With all the queries in one batch. */
  queriesPerSecond: number;
  latency: Latency;
}

/** Times the entrants in turn, round after round: in one batch, and then one query at a time. */
export async function runHeat(
  entrants: readonly Entrant[],
  { truth, k, rounds }: Rules,
): Promise<Finish[]> {
  const { count } = truth;
  const batches = await bestOfInterleaved(entrants, rounds, ({ index, setting, threads }) =>
    index.searchBatch({ setting, threads, count, k }),
  );
  const singles = await bestOfInterleaved(
    batches,
    rounds,
    ({ entry: { index, setting, threads } }) =>
      index.searchEach({ setting, threads, count: Math.min(count, LATENCY_QUERIES), k }),
  );
  return singles.map((single) => {
    const batch = single.entry;
    const { index, ...entrant } = batch.entry;
    return {
      ...entrant,
      spec: index.spec,
      label: index.label,
      recall: measureRecall(truth, batch.value, k),
      queriesPerSecond: count / batch.seconds,
      latency: summariseLatency(single),
    };
  });
}

export function fastest(finishes: readonly Finish[], library: string): Finish | undefined {
  const own = finishes.filter((finish) => finish.library === library);
  return own.sort((a, b) => b.queriesPerSecond - a.queriesPerSecond)[0];
}
