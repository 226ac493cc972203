// A build as a MapReduce: sample and train, map, reduce, calibrate. It writes new objects and
// returns the manifest that would make them the collection; it commits nothing.
//
// Every decision here follows from its arguments and from its tasks' outputs, so it can be run again
// from the start, in another process, and arrive at the same place. It never reads a segment itself.

import { describeSpec, type SpecTraits } from "@nearfield/native";
import type { Calibration, Manifest, ModelEntry, SegmentEntry } from "../catalog/manifest.ts";
import { keepsVectors, liveRowsOf } from "../catalog/manifest.ts";
import { loadModel } from "../catalog/open-index.ts";
import { mapInTurns } from "../promises.ts";
import type { BuildPlan } from "./build-plan.ts";
import { type BuildWork, runAlone, runTogether } from "./builder.ts";
import { readCalibration } from "./calibrate-task.ts";
import { type DedupeTask, readDeduped } from "./dedupe-task.ts";
import { countRows, type NumberedRange } from "./input-range.ts";
import { type MapTask, type Piece, readPieces } from "./map-task.ts";
import { groupPieces, type ReduceTask, readSegmentOutline } from "./reduce-task.ts";
import type { TruthTask } from "./truth-task.ts";

export interface BuildJob {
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

export async function build(work: BuildWork, job: BuildJob): Promise<Manifest> {
  const { base, plan } = job;
  const model = plan.trains || !base.model ? await train(work, job) : base.model;
  const { dimension, metric } = base.settings;
  const maps = mapTasks(work, job, model.key, describeSpec(model.spec, dimension, metric));
  await runTogether(work, maps, {
    step: "map",
    unit: "rows",
    sizes: maps.map(({ range }) => range.rows),
  });
  const added = await reduce(work, job, maps);

  let segments = plan.trains ? added.segments : [...base.segments, ...added.segments];
  let truths = maps.flatMap(({ truth }) => (truth ? [truth] : []));
  if (plan.hasIds) {
    const task: DedupeTask = {
      kind: "dedupe",
      output: work.keys.deduped,
      modelKey: model.key,
      segments: segments.map((segment, index) => ({ ...segment, maskKey: work.keys.mask(index) })),
      ranges: truths.map(({ range }, index) => ({
        ...range,
        listKey: work.keys.replaced(index).list,
      })),
    };
    await runAlone(work, task);
    const deduped = await readDeduped(work.store, task);
    segments = deduped.segments;
    truths = await mendTruths(work, truths, deduped.rangesWithReplaced);
  }

  const raisesId = base.settings.idType === "uint64" && added.highestId >= BigInt(base.nextId);
  return {
    settings: base.settings,
    nextId: raisesId ? String(added.highestId + 1n) : base.nextId,
    model,
    segments,
    calibration: await calibrate(work, job, model, segments, truths),
  };
}

async function train(work: BuildWork, { base, plan, seed }: BuildJob): Promise<ModelEntry> {
  const { keys } = work;
  await runAlone(work, {
    kind: "train",
    output: keys.model,
    queriesKey: keys.queries,
    settings: base.settings,
    ranges: plan.ranges,
    trainingRanges: plan.trainingRanges,
    sampleBytes: work.budget.sampleBytes,
    seed,
  });
  return {
    key: keys.model,
    sizeBytes: (await work.store.size(keys.model)) ?? 0,
    spec: (await loadModel(work, keys.model)).traits.spec,
    trainedRows: Math.max(countRows(plan.ranges), countRows(plan.trainingRanges)),
  };
}

function mapTasks(
  { keys, budget }: BuildWork,
  { base, plan }: BuildJob,
  modelKey: string,
  traits: SpecTraits,
): MapTask[] {
  const { shards, codesOnly, metric } = base.settings;
  const keepVectors = !codesOnly || traits.needsVectors;
  const storedBytes = ({ rows, rowBytes }: NumberedRange): number =>
    rows * (ID_BYTES + traits.codeBytes + (keepVectors ? rowBytes : 0));
  const totalBytes = plan.ranges.reduce((bytes, range) => bytes + storedBytes(range), 0);
  const partitions = shards * Math.ceil(totalBytes / shards / budget.segmentBytes);
  const truth = {
    kind: "truth",
    queriesKey: keys.queries,
    metric,
    liveRows: countRows(plan.ranges),
  } as const;
  return plan.ranges.map((range, index) => ({
    kind: "map",
    output: keys.run(index),
    modelKey,
    range,
    partitions,
    keepVectors,
    truth: plan.trains && !keepVectors ? { ...truth, output: keys.truth(index), range } : undefined,
  }));
}

async function reduce(
  work: BuildWork,
  { base, generation }: BuildJob,
  maps: readonly MapTask[],
): Promise<{ segments: SegmentEntry[]; highestId: bigint }> {
  const { store, budget, keys } = work;
  const { partitions = 0, modelKey = "" } = maps[0] ?? {};
  const byPartition = Array.from({ length: partitions }, (): Piece[] => []);
  for (const pieces of await mapInTurns(maps, ({ output }) =>
    readPieces(store, output, partitions),
  )) {
    for (const [partition, piece] of pieces.entries()) byPartition[partition]?.push(piece);
  }
  const tasks = byPartition
    .flatMap((all, partition) => {
      const shard = Math.floor((partition * base.settings.shards) / partitions);
      return groupPieces(all, 1.5 * budget.segmentBytes).map((pieces) => ({ pieces, shard }));
    })
    .map(
      (group, index): ReduceTask => ({
        kind: "reduce",
        output: keys.outlineOfSegment(index),
        segmentKey: keys.segment(index),
        modelKey,
        ...group,
      }),
    );
  const sizes = tasks.map(({ pieces }) => pieces.reduce((bytes, { length }) => bytes + length, 0));
  await runTogether(work, tasks, { step: "reduce", unit: "bytes", sizes });

  const outlines = await mapInTurns(tasks, (task) => readSegmentOutline(store, task));
  return {
    segments: outlines.map(({ entry }) => ({ ...entry, generation })),
    highestId:
      BigUint64Array.from(outlines, ({ highestId }) => BigInt(highestId))
        .sort()
        .at(-1) ?? 0n,
  };
}

/** Finds the exact neighbours again in the ranges that have replaced rows. */
async function mendTruths(
  work: BuildWork,
  truths: readonly TruthTask[],
  stale: readonly number[],
): Promise<TruthTask[]> {
  const mended = truths.map((task, index) => {
    const { list, truth } = work.keys.replaced(index);
    return stale.includes(index) ? { ...task, output: truth, replacedKey: list } : task;
  });
  const tasks = mended.filter(({ replacedKey }) => replacedKey);
  if (tasks.length > 0)
    await runTogether(work, tasks, { step: "calibrate", unit: "steps", sizes: tasks.map(() => 1) });
  return mended;
}

async function calibrate(
  work: BuildWork,
  { base, plan, seed }: BuildJob,
  model: ModelEntry,
  segments: readonly SegmentEntry[],
  truths: readonly TruthTask[],
): Promise<Calibration | undefined> {
  const { keys } = work;
  if (model.spec === "Flat") return undefined;
  if (!plan.trains && base.calibration) {
    const grown = liveRowsOf(segments) >= RECALIBRATE_GROWTH * base.calibration.rows;
    if (!grown || !keepsVectors(segments)) return base.calibration;
  }
  await runAlone(work, {
    kind: "calibrate",
    output: keys.calibration,
    modelKey: model.key,
    segments,
    queriesKey: plan.trains ? keys.queries : undefined,
    truthKeys: truths.map(({ output }) => output),
    seed,
  });
  return readCalibration(work.store, keys.calibration);
}
