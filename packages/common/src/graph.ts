import type { TaskOptions } from "./api.ts";
import { checkChoice, checkInteger, invalid, show } from "./checks.ts";
import { MAX_GRAPH_K } from "./limits.ts";
import { type IdArray, METRICS } from "./rows.ts";

export const GRAPH_METRICS = [...METRICS, "l1"] as const;
export const GRAPH_STARTS = ["cells", "random"] as const;
export const DEFAULT_GRAPH_K = 20;
export const LEAST_TASK_BYTES = 256 * 2 ** 20;

const MOST_TASK_BYTES = 16 * 2 ** 30;
const MOST_PARTITIONS = 4096;

export interface GraphSettings {
  /** Neighbours of each row. Default 20. */
  k?: number;
  /** Default: the collection's. `l1` is the sum of absolute differences. */
  metric?: (typeof GRAPH_METRICS)[number];
  /** Neighbours that each row keeps during the build. More raise recall. Default: max(k, 20). */
  listSize?: number;
  /** The share of a list that enters a join in one round, above 0 and at most 1. Default 1. */
  sampleRate?: number;
  /** Where the first neighbours come from. Default: `cells`, each row's nearest k-means cells. */
  start?: (typeof GRAPH_STARTS)[number];
  /** Default 0. */
  seed?: number;
  /** Tasks in a step, if memory needs no more and there are enough cells. It does not change the graph. */
  partitions?: number;
  /** What one task may hold. It does not change the graph. Default, and least: 256 MiB. */
  taskBytes?: number;
}

export interface GraphOptions extends GraphSettings, TaskOptions {
  /** Names the job. A call with the id and the settings of an earlier one resumes it, or gets its graph. */
  jobId?: string;
}

export interface GraphReport {
  /** The state of the collection that it describes. */
  snapshot: string;
  rows: number;
  /** min(k, rows − 1). */
  k: number;
  partitions: number;
  /** Of NN-Descent, after the start. */
  rounds: number;
  /** Distances that were computed. */
  evaluations: number;
  /** What its tasks wrote to the store for each other. */
  shuffleBytes: number;
}

/** Row i has the `k` neighbours and distances from `i * k` on, ordered by (distance, id). */
export interface GraphPage {
  ids: IdArray;
  neighbours: IdArray;
  distances: Float32Array;
}

/** A graph in the store. It stays there until it is dropped, or for as long as its job is listed. */
export interface Graph extends GraphReport {
  jobId: string;
  /** Every row, in order of id. */
  pages(options?: Pick<TaskOptions, "signal">): AsyncIterable<GraphPage>;
  drop(): Promise<void>;
}

/** With every default but the metric's. */
export function checkGraphSettings(
  settings: GraphSettings,
): Required<Omit<GraphSettings, "metric">> & Pick<GraphSettings, "metric"> {
  const { metric, sampleRate = 1, start = "cells", seed = 0, partitions = 1 } = settings;
  const k = checkInteger("k", settings.k ?? DEFAULT_GRAPH_K, 1, MAX_GRAPH_K);
  // Shorter lists give a descent too few ways to go.
  const { listSize = Math.max(k, DEFAULT_GRAPH_K), taskBytes = LEAST_TASK_BYTES } = settings;
  if (!(typeof sampleRate === "number" && sampleRate > 0 && sampleRate <= 1)) {
    throw invalid(`sampleRate is ${show(sampleRate)}; it must be above 0 and at most 1`);
  }
  return {
    k,
    metric: metric === undefined ? undefined : checkChoice("metric", metric, GRAPH_METRICS),
    listSize: checkInteger("listSize", listSize, k, MAX_GRAPH_K),
    sampleRate,
    start: checkChoice("start", start, GRAPH_STARTS),
    seed: checkInteger("seed", seed, 0, 2 ** 32 - 1),
    partitions: checkInteger("partitions", partitions, 1, MOST_PARTITIONS),
    taskBytes: checkInteger("taskBytes", taskBytes, LEAST_TASK_BYTES, MOST_TASK_BYTES),
  };
}
