// A build as a MapReduce: sample and train, map, reduce, calibrate. It writes new objects and
// returns the manifest that would make them the collection; it commits nothing.

import { bytesOf, type Progress, type TaskOptions } from "@nearfield/common";
import type { Model } from "@nearfield/native";
import type { BuildKeys } from "../catalog/keys.ts";
import {
  type Calibration,
  keepsVectors,
  liveRowsOf,
  type Manifest,
  type ModelEntry,
  type SegmentEntry,
  sha256,
} from "../catalog/manifest.ts";
import { loadModel, withSegments } from "../catalog/open-index.ts";
import type { Environment } from "../environment.ts";
import type { BuildBudget } from "./budget.ts";
import type { BuildPlan } from "./build-plan.ts";
import { readCalibration } from "./calibrate-task.ts";
import { countRows } from "./input-range.ts";
import type { JobRunner } from "./job-runner.ts";
import { type MapTask, type Piece, readPieces } from "./map-task.ts";
import { groupPieces, type ReduceTask } from "./reduce-task.ts";
import type { Task } from "./tasks.ts";

export interface Builder extends Environment {
  runner: JobRunner;
  budget: BuildBudget;
}

export interface BuildJob extends TaskOptions {
  keys: BuildKeys;
  base: Manifest;
  /** The number that the new manifest is to have. */
  generation: number;
  plan: BuildPlan;
  seed: number;
}

/** An id, its place in the order of ids, and its place in the input. */
const ID_BYTES = 20;
/** An append calibrates again once the collection has grown by this factor. */
const RECALIBRATE_GROWTH = 1.25;

export async function build(builder: Builder, job: BuildJob): Promise<Manifest> {
  const { base, plan } = job;
  const entry = plan.trains || !base.model ? await train(builder, job) : base.model;
  const model = await loadModel(builder, entry.key);
  const added = await mapAndReduce(builder, job, entry.key, model);
  let segments = plan.trains ? added : [...base.segments, ...added];
  if (plan.hasIds) segments = await hideReplaced(builder, job, model, segments);

  const highestId = await withSegments(builder, model, added, (set) => set.highestId());
  const raisesId = base.settings.idType === "uint64" && highestId >= BigInt(base.nextId);
  return {
    settings: base.settings,
    nextId: raisesId ? String(highestId + 1n) : base.nextId,
    model: entry,
    segments,
    calibration: await calibrate(builder, job, entry, segments),
  };
}

function runAlone(
  { runner }: Builder,
  { signal, onProgress }: BuildJob,
  task: Task,
): Promise<void> {
  return runner.run([task], {
    signal,
    onTaskProgress: onProgress && ((_, progress) => onProgress(progress)),
  });
}

/** Runs the tasks of one step, and reports their progress as one. `sizes` are in `step.unit`. */
function runTogether(
  { runner }: Builder,
  { signal, onProgress }: BuildJob,
  tasks: readonly Task[],
  step: Pick<Progress, "step" | "unit"> & { sizes: readonly number[] },
): Promise<void> {
  const { sizes, ...names } = step;
  const total = sizes.reduce((sum, size) => sum + size, 0);
  const shares = sizes.map(() => 0);
  let done = 0;
  const advance = (index: number, share: number): void => {
    done += share - (shares[index] ?? 0);
    shares[index] = share;
    onProgress?.({ ...names, done, total });
  };
  advance(0, 0);
  return runner.run(tasks, {
    signal,
    onTaskProgress: onProgress && ((index, progress) => advance(index, progress.done)),
    onTaskDone: (index) => advance(index, sizes[index] ?? 0),
  });
}

async function train(builder: Builder, job: BuildJob): Promise<ModelEntry> {
  const { keys, base, plan, seed } = job;
  await runAlone(builder, job, {
    kind: "train",
    output: keys.model,
    queriesKey: keys.queries,
    settings: base.settings,
    ranges: plan.ranges,
    trainingRanges: plan.trainingRanges,
    sampleBytes: builder.budget.sampleBytes,
    seed,
  });
  return {
    key: keys.model,
    sizeBytes: (await builder.store.size(keys.model)) ?? 0,
    spec: (await loadModel(builder, keys.model)).traits.spec,
    trainedRows: Math.max(countRows(plan.ranges), countRows(plan.trainingRanges)),
  };
}

async function mapAndReduce(
  builder: Builder,
  job: BuildJob,
  modelKey: string,
  model: Model,
): Promise<SegmentEntry[]> {
  const { store, budget } = builder;
  const { keys, plan, generation } = job;
  const { shards, codesOnly, metric } = job.base.settings;
  const keepVectors = !codesOnly || model.traits.needsVectors;
  const storedBytes = plan.ranges.reduce(
    (bytes, { rows, rowBytes }) =>
      bytes + rows * (ID_BYTES + model.traits.codeBytes + (keepVectors ? rowBytes : 0)),
    0,
  );
  const perShard = Math.ceil(storedBytes / shards / budget.segmentBytes);
  const partitions = shards * perShard;

  const truth = { queriesKey: keys.queries, metric, totalRows: countRows(plan.ranges) };
  const maps = plan.ranges.map(
    (range, index): MapTask => ({
      kind: "map",
      output: keys.run(index),
      modelKey,
      range,
      partitions,
      keepVectors,
      truth: plan.trains && !keepVectors ? { ...truth, output: keys.truth(index) } : undefined,
    }),
  );
  await runTogether(builder, job, maps, {
    step: "map",
    unit: "rows",
    sizes: maps.map(({ range }) => range.rows),
  });

  const byPartition = Array.from({ length: partitions }, (): Piece[] => []);
  for (const { output } of maps) {
    for (const [partition, piece] of (await readPieces(store, output, partitions)).entries()) {
      byPartition[partition]?.push(piece);
    }
  }
  const groups = byPartition.flatMap((pieces, partition) =>
    groupPieces(pieces, 1.5 * budget.segmentBytes).map((group) => ({
      pieces: group,
      shard: Math.floor(partition / perShard),
    })),
  );
  const reduces = groups.map(
    ({ pieces }, index): ReduceTask => ({
      kind: "reduce",
      output: keys.segment(index),
      modelKey,
      pieces,
    }),
  );
  const sizes = groups.map(({ pieces }) => pieces.reduce((bytes, { length }) => bytes + length, 0));
  await runTogether(builder, job, reduces, { step: "reduce", unit: "bytes", sizes });

  const entries = await Promise.all(
    groups.map(async ({ shard }, index) => {
      const key = keys.segment(index);
      return { key, sizeBytes: (await store.size(key)) ?? 0, shard, generation };
    }),
  );
  return withFacts(builder, model, entries);
}

/** Completes entries with what their segments say of themselves. */
function withFacts(
  builder: Builder,
  model: Model,
  entries: readonly Omit<SegmentEntry, "liveRows" | "hotBytes">[],
): Promise<SegmentEntry[]> {
  return withSegments(builder, model, entries, async ({ members }) =>
    entries.map((entry, index) => ({ liveRows: 0, hotBytes: 0, ...entry, ...members[index] })),
  );
}

/** Of the rows that share an id, only the last written stays live. */
async function hideReplaced(
  builder: Builder,
  { keys, signal }: BuildJob,
  model: Model,
  segments: readonly SegmentEntry[],
): Promise<SegmentEntry[]> {
  const generations = segments.map((segment) => segment.generation);
  const masks = await withSegments(builder, model, segments, (set) =>
    set.hideReplaced(generations, { signal }),
  );
  const masked: SegmentEntry[] = [];
  for (const [index, segment] of segments.entries()) {
    const bytes = bytesOf(masks[index] ?? new Uint16Array());
    const hidden = { key: keys.mask(index), sizeBytes: bytes.length, sha256: sha256(bytes) };
    const changed = bytes.length > 0 && hidden.sha256 !== segment.hidden?.sha256;
    if (changed) await builder.store.create(hidden.key, bytes);
    masked.push(changed ? { ...segment, hidden } : segment);
  }
  return (await withFacts(builder, model, masked)).filter((segment) => segment.liveRows > 0);
}

async function calibrate(
  builder: Builder,
  job: BuildJob,
  model: ModelEntry,
  segments: readonly SegmentEntry[],
): Promise<Calibration | undefined> {
  const { keys, base, plan, seed } = job;
  if (model.spec === "Flat") return undefined;
  const hasVectors = keepsVectors(segments);
  if (!plan.trains && base.calibration) {
    const grown = liveRowsOf(segments) >= RECALIBRATE_GROWTH * base.calibration.rows;
    if (!grown || !hasVectors) return base.calibration;
  }
  await runAlone(builder, job, {
    kind: "calibrate",
    output: keys.calibration,
    modelKey: model.key,
    segments,
    queriesKey: plan.trains ? keys.queries : undefined,
    truthKeys: hasVectors ? undefined : plan.ranges.map((_, index) => keys.truth(index)),
    seed,
  });
  return readCalibration(builder.store, keys.calibration);
}
