import type { Index, Run, Setting } from "../contenders/contender.ts";

/** A way of sending queries. */
export interface Mode {
  name: string;
  /** How many of the data set's queries are sent, from the first. */
  count: number;
  threads: number;
  /** The calls in flight, each with one query. Without it, all the queries are one batch. */
  callers?: number;
}

export const K = 10;
export const BATCH: Mode = { name: "batch", count: 10_000, threads: 1 };
export const LONE: Mode = { name: "one at a time", count: 2000, threads: 1, callers: 1 };

export function atMost(mode: Mode, count: number): Mode {
  return { ...mode, count: Math.min(mode.count, count) };
}

export function send(index: Index, setting: Setting, mode: Mode): Promise<Run> {
  const { count, threads, callers } = mode;
  const request = { setting, count, k: K, threads };
  return callers ? index.searchEach({ ...request, callers }) : index.searchBatch(request);
}
