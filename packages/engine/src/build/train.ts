// The training step of a build. Usually it is one task. When the sample that one task can hold is too
// small for the centroids, they are found first, in two levels:
//
//   train    a small model, whose cells are regions
//   scatter  for each part of the input: draw a sample, and sort it into the regions
//   cluster  for each range of regions: find their centroids
//
// The last task then trains the rest of the model around them.

import { hasCode } from "@nearfield/common";
import { describeSpec } from "@nearfield/native";
import type { Manifest } from "../catalog/manifest.ts";
import { loadModel } from "../catalog/open-index.ts";
import { groupBySize, rowsPerRange } from "./budget.ts";
import type { BuildPlan } from "./build-plan.ts";
import { type BuildWork, runAlone, runTogether, stageOf } from "./builder.ts";
import type { ClusterTask } from "./cluster-task.ts";
import { countRows } from "./input-range.ts";
import { bytesOfPieces, readPartitions } from "./map-task.ts";
import { querySampleFor } from "./query-sample.ts";
import type { ScatterTask } from "./scatter-task.ts";
import { resolveSpec, sampleRowsOf, sourceOf, type TrainTask } from "./train-task.ts";

/** A centroid is the mean of this many rows. With n, it is off by 1/n of their own squared spread. */
const ROWS_PER_CENTROID = { least: 32, most: 64 };

export async function train(
  work: BuildWork,
  base: Manifest,
  plan: BuildPlan,
  seed: number,
): Promise<Pick<Manifest, "model" | "querySample">> {
  const { keys, store } = work;
  const querySample = querySampleFor(work, base, plan);
  const task: TrainTask = {
    kind: "train",
    output: keys.model,
    queriesKey: keys.queries,
    settings: base.settings,
    ranges: plan.ranges,
    trainingRanges: plan.trainingRanges,
    sampleBytes: work.budget.sampleBytes,
    seed,
  };
  const isDone = async (): Promise<boolean> => (await store.size(keys.model)) !== undefined;
  if (!(await isDone())) {
    const found = await findCentroids(work, task).catch(async (error: unknown) => {
      // A twin that got there first has deleted the runs.
      if (hasCode(error, "not_found") && (await isDone())) return {};
      throw error;
    });
    await runAlone(work, { ...task, ...found, querySample });
  }
  // Remembered, so that a replay need not load the model.
  const { spec, cellCount } = await work.remember(
    keys.decision("traits"),
    async () => (await loadModel(work, keys.model)).traits,
  );
  const model = {
    key: keys.model,
    sizeBytes: (await store.size(keys.model)) ?? 0,
    spec,
    cells: cellCount,
    trainedRows: Math.max(countRows(plan.ranges), countRows(plan.trainingRanges)),
    builtRows: countRows(plan.ranges),
  };
  if (!querySample) return { model };
  const { key, queries, heldOut } = querySample;
  return { model, querySample: { key, sizeBytes: (await store.size(key)) ?? 0, queries, heldOut } };
}

/** Gives nothing if the task can do without. */
async function findCentroids(
  work: BuildWork,
  task: TrainTask,
): Promise<Pick<TrainTask, "centroidKeys" | "spentKeys">> {
  const { keys, store, budget } = work;
  const { settings, seed } = task;
  const source = sourceOf(task);
  // Which transform `auto` will choose has no bearing on the centroids.
  const { centroids } = describeSpec(resolveSpec(task), settings);
  const { least, most } = ROWS_PER_CENTROID;
  if (Math.min(countRows(source), least * centroids) <= sampleRowsOf(task)) return {};

  const rows = Math.min(countRows(source), most * centroids);
  const rowBytes = source.reduce((bytes, range) => Math.max(bytes, range.rowBytes), 0);
  const partitions = Math.ceil(rows / rowsPerRange(budget.segmentBytes, rowBytes));
  const regions = Math.min(
    centroids,
    Math.max(2, 4 * partitions, Math.round(Math.sqrt(centroids))),
  );
  await runAlone(work, {
    ...task,
    output: keys.regions,
    queriesKey: stageOf(work, "regions").keys.queries,
    settings: { ...settings, index: `IVF${regions},Flat`, bytesPerVector: undefined },
  });

  const share = rows / countRows(source);
  const rowsPerTask = rowsPerRange(budget.rangeBytes, rowBytes);
  const scatters = groupBySize(source, rowsPerTask / share, (range) => range.rows).map(
    (ranges, index): ScatterTask => ({
      kind: "scatter",
      output: keys.scattered(index),
      regionsKey: keys.regions,
      metric: settings.metric,
      ranges,
      rows: Math.ceil(share * countRows(ranges)),
      partitions,
      seed: seed + index,
    }),
  );
  await runTogether(work, scatters, {
    step: "sample",
    unit: "rows",
    sizes: scatters.map((each) => each.rows),
  });

  const filled = (await readPartitions(store, scatters, partitions)).filter(
    (pieces) => pieces.length > 0,
  );
  const sizes = filled.map(bytesOfPieces);
  const extras = shareOut(centroids - regions, sizes);
  const clusters = filled.map(
    (pieces, index): ClusterTask => ({
      kind: "cluster",
      output: keys.centroids(index),
      regionsKey: keys.regions,
      // Where one region has most of the rows, a part of them has to do.
      pieces: everyNth(pieces, Math.ceil(bytesOfPieces(pieces) / (3 * budget.segmentBytes))),
      extra: extras[index] ?? 0,
      seed,
    }),
  );
  await runTogether(work, clusters, { step: "train", unit: "bytes", sizes });
  return {
    centroidKeys: clusters.map(({ output }) => output),
    spentKeys: scatters.map(({ output }) => output),
  };
}

/** Whole shares of `count`, by size. */
function shareOut(count: number, sizes: readonly number[]): number[] {
  let sizeLeft = sizes.reduce((sum, size) => sum + size, 0);
  let countLeft = count;
  return sizes.map((size) => {
    const share = Math.round((countLeft * size) / sizeLeft);
    sizeLeft -= size;
    countLeft -= share;
    return share;
  });
}

function everyNth<T>(items: readonly T[], n: number): T[] {
  return items.filter((_, index) => index % n === 0);
}
