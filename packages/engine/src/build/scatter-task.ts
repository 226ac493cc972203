import type { Metric } from "@nearfield/common";
import { loadModel } from "../catalog/open-index.ts";
import type { TaskContext } from "../environment.ts";
import type { NumberedRange } from "./input-range.ts";
import { writeRun } from "./map-task.ts";
import { drawSample } from "./sample.ts";

/** Draws training rows from some ranges, and writes them as a run of the model of regions. */
export interface ScatterTask {
  kind: "scatter";
  output: string;
  regionsKey: string;
  metric: Metric;
  ranges: readonly NumberedRange[];
  rows: number;
  partitions: number;
  seed: number;
}

/** All these tasks together must not read the whole input, nor seek to millions of rows. */
const READING = { denseShare: 1 / 8, mostSeeks: 2048 };

export async function runScatter(task: ScatterTask, context: TaskContext): Promise<void> {
  const { ranges, metric, rows, seed } = task;
  const { signal } = context;
  const regions = await loadModel(context, task.regionsKey);
  const { dimension } = regions.traits;
  const request = { ranges, dimension, metric, rows, seed, signal };
  const sample = await drawSample(context, {
    ...request,
    leastRows: 0,
    queries: 0,
    reading: READING,
  });
  const run = await regions.encodeRun(sample.rows, {
    firstId: 0n,
    firstInputRow: 0,
    keepVectors: true,
    partitionEnds: regions.splitCells(task.partitions),
    signal,
  });
  await writeRun(context.store, task.output, run);
}
