import { describeSpec, Model } from "@nearfield/native";
import { CALIBRATION_QUERIES } from "../calibration/truth.ts";
import type { Settings } from "../catalog/manifest.ts";
import { AUTO } from "../catalog/settings.ts";
import type { TaskContext } from "../environment.ts";
import { axesToProfile, chooseSpec, LEAST_AUTO_ROWS } from "./auto-spec.ts";
import { countRows, type NumberedRange } from "./input-range.ts";
import { drawSample, type Sample } from "./sample.ts";
import { writeRows } from "./scratch-format.ts";

/** Samples the input, and writes the model and the rows to calibrate it with. */
export interface TrainTask {
  kind: "train";
  output: string;
  queriesKey: string;
  settings: Settings;
  ranges: readonly NumberedRange[];
  /** The user's training file, or none. */
  trainingRanges: readonly NumberedRange[];
  sampleBytes: number;
  seed: number;
}

/** However little an index needs to be trained, it cannot be calibrated on a handful of rows. */
const LEAST_ROWS = 256;
const PROFILE_ROWS = 4096;

/** The fewest rows with which a collection gets its index. Until then it is `Flat`. */
export function leastRowsFor({ index, dimension, metric }: Settings): number {
  if (index === AUTO) return LEAST_AUTO_ROWS;
  return Math.max(LEAST_ROWS, describeSpec(index, dimension, metric).leastRows);
}

export async function runTrain(task: TrainTask, context: TaskContext): Promise<void> {
  const { settings, seed } = task;
  const { dimension, metric } = settings;
  const { store, runtime, signal, onProgress } = context;
  const draw = (
    ranges: readonly NumberedRange[],
    rows: number,
    queries = 0,
    leastRows = 0,
  ): Promise<Sample> =>
    drawSample(context, {
      ranges,
      dimension,
      metric,
      rows,
      leastRows,
      queries,
      seed,
      signal,
      onRows: (done, total) => onProgress?.({ step: "sample", done, total, unit: "rows" }),
    });

  const ownFile = task.trainingRanges.length > 0;
  const source = ownFile ? task.trainingRanges : task.ranges;
  const budgetRows = Math.floor(task.sampleBytes / (4 * dimension));
  let spec = countRows(source) < leastRowsFor(settings) ? "Flat" : settings.index;
  if (spec === AUTO) {
    const axes = axesToProfile(dimension);
    const sample = await draw(source, axes > 0 ? Math.min(PROFILE_ROWS, budgetRows) : 0);
    const varianceShares = await runtime.varianceShares(sample.rows, { metric, axes, signal });
    const rows = Math.min(countRows(task.ranges), 1024 * countRows(source));
    spec = chooseSpec(settings, { rows, varianceShares });
  }

  const { leastRows, usefulRows } = describeSpec(spec, dimension, metric);
  const rows = Math.max(leastRows, Math.min(usefulRows, budgetRows));
  const queries = spec === "Flat" ? 0 : CALIBRATION_QUERIES;
  const sample = await draw(source, rows, ownFile ? 0 : queries, leastRows);
  const held = ownFile ? await draw(task.ranges, 0, queries) : sample;
  await writeRows(store, task.queriesKey, held.queries);

  const file = await Model.train(runtime, sample.rows, {
    spec,
    metric,
    seed,
    signal,
    onProgress:
      onProgress && ((done, total) => onProgress({ step: "train", done, total, unit: "steps" })),
  });
  await store.create(task.output, file);
}
