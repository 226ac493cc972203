// A build as a MapReduce: sample and train, map, reduce, calibrate. It writes new objects and
// returns the manifest that would make them the collection; it commits nothing.
//
// Every decision here follows from its arguments and from its tasks' outputs, so it can be run again
// from the start, in another process, and arrive at the same place. It never reads a segment itself.

import { describeSpec, type SpecTraits } from "@nearfield/native";
import { calibrationQueriesFor } from "../calibration/truth.ts";
import type { Calibration, Manifest, SegmentEntry } from "../catalog/manifest.ts";
import { keepsVectors, liveRowsOf } from "../catalog/manifest.ts";
import { traitsOf } from "../query/params.ts";
import { groupBySize, rowsPerRange, segmentBytesFor } from "./budget.ts";
import type { BuildPlan } from "./build-plan.ts";
import { type BuildWork, runAlone, runTogether } from "./builder.ts";
import { type CalibrateTask, readCalibration } from "./calibrate-task.ts";
import { type DedupeTask, readDeduped } from "./dedupe-task.ts";
import { HeldRuns } from "./held-runs.ts";
import { countRows, type NumberedRange, splitNumbered } from "./input-range.ts";
import { bytesOfPieces, type MapTask, readPartitions } from "./map-task.ts";
import { type ReduceTask, readSegmentOutlines } from "./reduce-task.ts";
import { readValue, writeValue } from "./scratch-format.ts";
import { train } from "./train.ts";
import type { TruthTask } from "./truth-task.ts";

export interface BuildJob {
  base: Manifest;
  plan: BuildPlan;
  /** For writes from the log: the ids whose earlier rows go. No id is twice in the input. */
  touchedKey?: string;
  seed: number;
}

interface Reduced {
  segments: SegmentEntry[];
  /** In decimal. */
  highestId: string;
}

/** An id, and its place in the order of ids or, in a run, its share of the list of cells. */
const ID_BYTES = 12;
/** Rows that bring their own ids also keep their place in the input. */
const INPUT_ROW_BYTES = 8;
/** With fewer runs than this, they can wait for the end of the build to be deleted. */
const MANY_RUNS = 16;
/** An append calibrates again once the collection has grown by this factor. */
const RECALIBRATE_GROWTH = 1.25;

export async function build(work: BuildWork, job: BuildJob): Promise<Manifest> {
  const { plan } = job;
  const base =
    plan.trains && plan.ranges.length > 0
      ? { ...job.base, ...(await train(work, job.base, plan, job.seed)) }
      : job.base;
  const { model } = base;
  if (!model) return base;
  const traits = describeSpec(model.spec, base.settings);
  const maps = mapTasks(work, { ...job, base }, model.key, traits);
  const added = await encodeRows(work, job, maps, traits);
  const { segments, truths } = await dedupe(
    work,
    job,
    model.key,
    added.segments,
    maps.flatMap(({ truth }) => (truth ? [truth] : [])),
  );

  const highestId = BigInt(added.highestId);
  const raisesId =
    base.settings.idType === "uint64" && maps.length > 0 && highestId >= BigInt(base.nextId);
  const nextId = raisesId ? String(highestId + 1n) : base.nextId;
  // The next rows may be nothing like those that are gone.
  if (segments.length === 0)
    return { ...base, nextId, segments, model: undefined, calibration: undefined };
  const manifest = { ...base, nextId, model, segments };
  if (!plan.trains)
    return job.touchedKey || !hasGrown(manifest)
      ? manifest
      : { ...manifest, calibration: await calibrate(work, manifest, { seed: job.seed }) };
  const truthKeys = truths.map(({ output }) => output);
  const calibration = await calibrate(work, manifest, {
    rowsKey: work.keys.queries,
    truthKeys,
    mostQueries: truths[0]?.mostQueries,
    seed: job.seed,
  });
  return {
    ...manifest,
    model: { ...model, builtRows: liveRowsOf(segments), distortion: calibration?.distortion },
    calibration,
  };
}

/** Measures recall and drift again on the rows. A tuned calibration stands while the size is like. */
export async function recalibrate(work: BuildWork, manifest: Manifest): Promise<Manifest> {
  const [old, fresh] = [manifest.calibration, await calibrate(work, manifest, { seed: 0 })];
  const stands =
    fresh &&
    old?.source === "queries" &&
    !hasGrown(manifest) &&
    fresh.rows * RECALIBRATE_GROWTH > old.rows;
  return {
    ...manifest,
    calibration: stands ? { ...old, changes: fresh.changes, distortion: fresh.distortion } : fresh,
  };
}

function hasGrown({ calibration, segments }: Manifest): boolean {
  return (
    calibration !== undefined &&
    keepsVectors(segments) &&
    liveRowsOf(segments) >= RECALIBRATE_GROWTH * calibration.rows
  );
}

function mapTasks(
  { keys, budget }: BuildWork,
  { base, plan, touchedKey }: BuildJob,
  modelKey: string,
  traits: SpecTraits,
): MapTask[] {
  const { shards, codesOnly, metric } = base.settings;
  const keepVectors = !codesOnly || traits.needsVectors;
  const idBytes = ID_BYTES + (plan.hasIds ? INPUT_ROW_BYTES : 0);
  const storedBytes = ({ rows, rowBytes }: NumberedRange): number =>
    rows * (idBytes + traits.codeBytes + traits.structureBytes + (keepVectors ? rowBytes : 0));
  const totalBytes = plan.ranges.reduce((bytes, range) => bytes + storedBytes(range), 0);
  const partitions = shards * Math.ceil(totalBytes / shards / segmentBytesFor(budget, traits));
  const truth = {
    kind: "truth",
    queriesKey: base.querySample?.key ?? keys.queries,
    metric,
    liveRows: countRows(plan.ranges),
    mostQueries: Math.min(
      calibrationQueriesFor(countRows(plan.ranges)),
      base.querySample?.heldOut ?? Number.POSITIVE_INFINITY,
    ),
  } as const;
  // The images of a basis can be many times its size.
  const ranges =
    base.settings.rank === undefined
      ? plan.ranges
      : plan.ranges.flatMap((range) =>
          splitNumbered(
            range,
            rowsPerRange(2 * budget.rangeBytes, range.rowBytes + traits.codeBytes),
          ),
        );
  return ranges.map((range, index) => ({
    kind: "map",
    output: keys.run(index),
    modelKey,
    range,
    partitions,
    keepVectors,
    refusesNegatives: !touchedKey && traitsOf(base).refusesNegatives,
    truth: plan.trains && !keepVectors ? { ...truth, output: keys.truth(index), range } : undefined,
  }));
}

function encodeRows(
  work: BuildWork,
  job: BuildJob,
  maps: readonly MapTask[],
  traits: SpecTraits,
): Promise<Reduced> {
  const budget = { ...work.budget, segmentBytes: segmentBytesFor(work.budget, traits) };
  if (maps.length >= MANY_RUNS) return mapReduceOnce({ ...work, budget }, job, maps);
  const runBytes = maps.reduce(
    (bytes, { range }) => bytes + range.rows * (ID_BYTES + traits.codeBytes + range.rowBytes),
    0,
  );
  // The two reduce tasks under way would hold about as much anyway.
  const fits = work.holdsRuns && runBytes <= 2 * work.budget.segmentBytes;
  return mapReduce({ ...work, budget, runs: fits ? new HeldRuns() : undefined }, job, maps);
}

async function mapReduce(
  work: BuildWork,
  job: BuildJob,
  maps: readonly MapTask[],
): Promise<Reduced> {
  await runTogether(work, maps, {
    step: "map",
    unit: "rows",
    sizes: maps.map(({ range }) => range.rows),
  });
  return reduce(work, job, maps);
}

/** Records the outcome, so that the runs can be deleted and no replay reads their tables again. */
async function mapReduceOnce(
  work: BuildWork,
  job: BuildJob,
  maps: readonly MapTask[],
): Promise<Reduced> {
  const { store, keys } = work;
  const isDone = async (): Promise<boolean> => (await store.size(keys.reduced)) !== undefined;
  if (!(await isDone())) {
    try {
      await writeValue(store, keys.reduced, await mapReduce(work, job, maps));
      await store.delete(maps.map(({ output }) => output));
    } catch (error) {
      // A twin that got there first has deleted the runs.
      if (!(await isDone())) throw error;
    }
  }
  return readValue(store, keys.reduced);
}

async function reduce(
  work: BuildWork,
  { base, plan }: BuildJob,
  maps: readonly MapTask[],
): Promise<Reduced> {
  const { store, budget, keys } = work;
  const { partitions = 0, modelKey = "" } = maps[0] ?? {};
  const tasks = (await readPartitions(work.runs ?? store, maps, partitions))
    .flatMap((all, partition) => {
      const shard = Math.floor((partition * base.settings.shards) / partitions);
      // One segment, unless it has many more rows than the sample foretold, as when one cell holds most.
      return groupBySize(all, 1.5 * budget.segmentBytes, ({ length }) => length).map((pieces) => ({
        pieces,
        shard,
      }));
    })
    .map(
      (group, index): ReduceTask => ({
        kind: "reduce",
        output: keys.outlineOfSegment(index),
        segmentKey: keys.segment(index),
        modelKey,
        loose: !plan.trains,
        ...group,
      }),
    );
  const sizes = tasks.map(({ pieces }) => bytesOfPieces(pieces));
  await runTogether(work, tasks, { step: "reduce", unit: "bytes", sizes });

  const outlines = await readSegmentOutlines(store, tasks);
  const highestIds = BigUint64Array.from(outlines, ({ highestId }) => BigInt(highestId));
  return {
    segments: outlines.map(({ entry }) => entry),
    highestId: String(highestIds.sort().at(-1) ?? 0n),
  };
}

/** Gives all the segments of the new manifest, with the rows hidden that the input replaces. */
async function dedupe(
  work: BuildWork,
  { base, plan, touchedKey }: BuildJob,
  modelKey: string,
  added: SegmentEntry[],
  truths: TruthTask[],
): Promise<{ segments: SegmentEntry[]; truths: TruthTask[] }> {
  const { keys } = work;
  const older = plan.trains ? [] : base.segments;
  const [asked, untouched] = touchedKey ? [older, added] : [[...older, ...added], []];
  if (!plan.hasIds || asked.length === 0) return { segments: [...older, ...added], truths };
  const task: DedupeTask = {
    kind: "dedupe",
    output: keys.deduped,
    modelKey,
    segments: asked.map((segment, index) => ({ ...segment, maskKey: keys.mask(index) })),
    older: older.length,
    touchedKey,
    ranges: truths.map(({ range }, index) => ({ ...range, listKey: keys.replaced(index).list })),
  };
  await runAlone(work, task);
  const { segments, rangesWithReplaced } = await readDeduped(work.store, task);
  return {
    segments: [...segments, ...untouched],
    truths: await mendTruths(work, truths, rangesWithReplaced),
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
  await runTogether(work, tasks, { step: "calibrate", unit: "steps", sizes: tasks.map(() => 1) });
  return mended;
}

/** `undefined` if every search is exact. */
export async function calibrate(
  work: BuildWork,
  { settings, model, querySample, segments, log }: Manifest,
  how: Pick<CalibrateTask, "queriesKey" | "rowsKey" | "truthKeys" | "seed"> & {
    mostQueries?: number;
  },
): Promise<Calibration | undefined> {
  if (!model || describeSpec(model.spec, settings).isExact) return undefined;
  const output = work.keys.calibration;
  const sample = how.queriesKey ? undefined : querySample;
  await runAlone(work, {
    kind: "calibrate",
    output,
    modelKey: model.key,
    segments,
    changes: log.changes,
    ...how,
    queriesKey: how.queriesKey ?? sample?.key,
    mostQueries: Math.min(
      how.mostQueries ?? calibrationQueriesFor(liveRowsOf(segments)),
      sample?.heldOut ?? Number.POSITIVE_INFINITY,
    ),
  });
  return readCalibration(work.store, output);
}
