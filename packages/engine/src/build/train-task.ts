import { rowLengthOf } from "@nearfield/common";
import { describeSpec, Model, type Spectrum } from "@nearfield/native";
import { CALIBRATION_QUERIES } from "../calibration/truth.ts";
import type { Settings } from "../catalog/manifest.ts";
import { AUTO } from "../catalog/settings.ts";
import type { TaskContext } from "../environment.ts";
import { mapInTurns } from "../promises.ts";
import { axesToProfile, chooseSpec, LEAST_AUTO_ROWS } from "./auto-spec.ts";
import { chooseSpecWithin } from "./budget-spec.ts";
import { readCentroids } from "./cluster-task.ts";
import { countRows, type NumberedRange } from "./input-range.ts";
import { type QuerySample, queriesToFit } from "./query-sample.ts";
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
  querySample?: QuerySample;
  /** The outputs of cluster tasks, if those have found the centroids. */
  centroidKeys?: readonly string[];
  /** The runs that they read, which are deleted once the model exists. */
  spentKeys?: readonly string[];
  sampleBytes: number;
  seed: number;
}

/** However little an index needs to be trained, it cannot be calibrated on a handful of rows. */
export const LEAST_ROWS = 256;
const PROFILE_ROWS = 4096;

/** The fewest rows with which a collection gets its index. Until then it is `Flat`. */
export function leastRowsFor(settings: Settings): number {
  if (settings.index === AUTO) return LEAST_AUTO_ROWS;
  return Math.max(LEAST_ROWS, describeSpec(settings.index, settings).leastRows);
}

export function sourceOf({ ranges, trainingRanges }: TrainTask): readonly NumberedRange[] {
  return trainingRanges.length > 0 ? trainingRanges : ranges;
}

/** How many rows the task may hold. */
export function sampleRowsOf({
  sampleBytes,
  settings,
}: Pick<TrainTask, "sampleBytes" | "settings">): number {
  return Math.floor(sampleBytes / (4 * rowLengthOf(settings)));
}

export function resolveSpec(task: TrainTask, spectrum?: Spectrum): string {
  const { settings } = task;
  const sourceRows = countRows(sourceOf(task));
  if (sourceRows < leastRowsFor(settings)) return "Flat";
  if (settings.index !== AUTO) return settings.index;
  const rows = Math.min(countRows(task.ranges), 1024 * sourceRows);
  const profile = { rows, trainingRows: sourceRows, spectrum };
  if (settings.bytesPerVector === undefined) return chooseSpec(settings, profile);
  const vectorBytes = task.ranges.reduce((bytes, range) => Math.max(bytes, range.rowBytes), 0);
  return chooseSpecWithin(settings.bytesPerVector, settings, { ...profile, vectorBytes });
}

export async function runTrain(task: TrainTask, context: TaskContext): Promise<void> {
  const { settings, seed } = task;
  const { dimension, metric, rank, p } = settings;
  const { store, runtime, signal, onProgress } = context;
  const draw = (
    ranges: readonly NumberedRange[],
    rows: number,
    queries = 0,
    leastRows = 0,
  ): Promise<Sample> =>
    drawSample(context, {
      ranges,
      dimension: rowLengthOf(settings),
      metric,
      rank,
      rows,
      leastRows,
      queries,
      seed,
      signal,
      onRows: (done, total) => onProgress?.({ step: "sample", done, total, unit: "rows" }),
    });

  const ownFile = task.trainingRanges.length > 0;
  const source = sourceOf(task);
  const budgetRows = sampleRowsOf(task);
  const axes =
    settings.index === AUTO && resolveSpec(task) !== "Flat" ? axesToProfile(dimension) : 0;
  const profiled = axes > 0 && (await draw(source, Math.min(PROFILE_ROWS, budgetRows))).rows;
  const spec = resolveSpec(
    task,
    profiled ? await runtime.measureSpectrum(profiled, { metric, axes, signal }) : undefined,
  );

  const centroids = await mapInTurns(task.centroidKeys ?? [], (key) => readCentroids(store, key));
  const traits = describeSpec(spec, settings);
  const leastRows = centroids.length > 0 ? LEAST_ROWS : traits.leastRows;
  const rows = Math.max(leastRows, Math.min(traits.usefulRows, budgetRows));
  const queries = traits.isExact ? 0 : CALIBRATION_QUERIES;
  const sample = await draw(source, rows, ownFile ? 0 : queries, leastRows);
  const held = ownFile ? await draw(task.ranges, 0, queries) : sample;
  await writeRows(store, task.queriesKey, held.queries);

  const fitted =
    task.querySample && (await queriesToFit(task.querySample, settings, seed, context));
  const file = await Model.train(runtime, sample.rows, {
    spec,
    metric,
    rank,
    p,
    seed,
    centroids,
    queries: fitted?.vectors,
    signal,
    onProgress:
      onProgress && ((done, total) => onProgress({ step: "train", done, total, unit: "steps" })),
  });
  await store.create(task.output, file);
  if (task.spentKeys) await store.delete(task.spentKeys);
}
