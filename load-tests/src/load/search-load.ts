/** An open loop of searches, and its figures. */
import type { Collection, SearchOptions } from "@nearfield/common";
import { loadLibrary } from "../product.ts";
import { formatCount, formatTable, type Queries, summariseLatency } from "../toolkit.ts";
import { batchesOf } from "./batches.ts";
import { type OpenLoop, runOpenLoop } from "./open-loop.ts";

const TIMEOUT_MS = 10_000;
/** Above a server's default limit, so that it is the server that refuses first. */
const MAX_IN_FLIGHT = 4096;

/** How to connect for a load: a retry would hide a refusal or a failure. */
export const WITHOUT_RETRIES = { retries: 0, timeoutMs: TIMEOUT_MS };

export interface SearchLoad extends Pick<OpenLoop, "arrivalsMs" | "signal"> {
  collection: Collection;
  queries: Queries;
  options: SearchOptions;
  /** Queries in each request. */
  batch: number;
  seconds: number;
}

/** Counts and rates are of requests. Percentiles are of the answered ones. */
export interface LoadFigures {
  batch: number;
  due: number;
  duePerSecond: number;
  answered: number;
  answeredPerSecond: number;
  refused: number;
  failed: number;
  unsent: number;
  p50Ms: number;
  p99Ms: number;
  lagP50Ms: number;
  lagP99Ms: number;
  firstError?: string;
}

function percentiles(timesMs: readonly number[]) {
  return summariseLatency({ value: timesMs.map((ms) => ms / 1000), seconds: 1 });
}

export async function runSearchLoad(load: SearchLoad): Promise<LoadFigures> {
  const { collection, options, batch, arrivalsMs, signal } = load;
  const { OverloadError } = await loadLibrary();
  const vectorsOf = batchesOf(load.queries, batch);
  const { latenciesMs, lagsMs, elapsedMs, ...counts } = await runOpenLoop({
    arrivalsMs,
    durationMs: 1000 * load.seconds,
    graceMs: TIMEOUT_MS,
    maxInFlight: MAX_IN_FLIGHT,
    send: (request) =>
      batch === 1
        ? collection.search(vectorsOf(request), options)
        : collection.searchBatch(vectorsOf(request), options),
    isRefusal: (error) => error instanceof OverloadError,
    signal,
  });
  const seconds = elapsedMs / 1000;
  const { p50Ms, p99Ms } = percentiles(latenciesMs);
  const lag = percentiles(lagsMs);
  return {
    batch,
    ...counts,
    duePerSecond: counts.due / Math.min(load.seconds, seconds),
    answered: latenciesMs.length,
    answeredPerSecond: latenciesMs.length / seconds,
    p50Ms,
    p99Ms,
    lagP50Ms: lag.p50Ms,
    lagP99Ms: lag.p99Ms,
  };
}

export function loadLines(runs: readonly LoadFigures[]): string[] {
  const rate = (perSecond: number) =>
    perSecond < 10 ? perSecond.toFixed(2) : formatCount(perSecond);
  const time = (ms: number) => (Number.isNaN(ms) ? "none" : ms.toFixed(2));
  const headings = [
    ...["batch", "due/s", "answered/s"],
    ...["p50 ms", "p99 ms", "lag p50", "lag p99"],
    ...["answered", "refused", "failed", "unsent"],
  ];
  const rows = runs.map((run) => [
    formatCount(run.batch),
    ...[run.duePerSecond, run.answeredPerSecond].map(rate),
    ...[run.p50Ms, run.p99Ms, run.lagP50Ms, run.lagP99Ms].map(time),
    ...[run.answered, run.refused, run.failed, run.unsent].map(formatCount),
  ]);
  const errors = new Set(runs.flatMap(({ firstError }) => firstError ?? []));
  return [
    ...formatTable([headings, ...rows], "r".repeat(headings.length)),
    ...[...errors].map((error) => `A request failed: ${error}`),
  ];
}
