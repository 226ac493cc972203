// The changes that keep a collection in shape, by themselves or by command.

import { type CollectionSettings, NearfieldError } from "@nearfield/common";
import { build, recalibrate } from "../build/build.ts";
import { type BuildInput, hasOutgrownModel, planBuild } from "../build/build-plan.ts";
import { type Builder, type BuildWork, stageOf } from "../build/builder.ts";
import { type ChangeOptions, makeChange, type Rank } from "../build/change.ts";
import { foldLog } from "../build/fold.ts";
import { noRowsForTraining, readTrainingFiles } from "../build/import-input.ts";
import type { InputFile } from "../build/input-file.ts";
import { noRowsForQueries } from "../build/query-sample.ts";
import { asksForRefiner, replaceRefiner } from "../build/replace-refiner.ts";
import { leastRowsFor } from "../build/train-task.ts";
import { exists, type Head, noSuchCollection } from "../catalog/catalog.ts";
import { keepsVectors, liveRowsOf, type Manifest } from "../catalog/manifest.ts";
import { AUTO, indexAskedFor, newSettings } from "../catalog/settings.ts";
import { compact, type Merge, mergesDue, NONE, WHEN_IDLE, WHILE_BUSY } from "./compaction.ts";

/** A model is replaced once rows lie this much farther from their codes than when it was trained. */
const DRIFT_FACTOR = 1.3;
const SHRUNK_FACTOR = 4;
/** Recall and drift are measured again when this share of the rows has been written or deleted. */
const CHURN_SHARE = 0.25;

type Chore = (work: BuildWork) => Promise<Manifest>;

/** The first thing that a collection's segments need, if any. */
export function choreDue(
  manifest: Manifest,
  isIdle: boolean,
  segmentBytes: number,
): Chore | undefined {
  if (!manifest.model) return undefined;
  if (needsTraining(manifest)) return (work) => retrain(work, manifest);
  const merges = mergesDue(manifest, isIdle ? WHEN_IDLE : WHILE_BUSY, segmentBytes);
  if (merges.length > 0) return (work) => compact(work, manifest, merges);
  const { calibration, log, segments } = manifest;
  const hasChurned =
    calibration && log.changes - calibration.changes >= CHURN_SHARE * calibration.rows;
  return hasChurned && keepsVectors(segments) ? (work) => recalibrate(work, manifest) : undefined;
}

function needsTraining(manifest: Manifest): boolean {
  const { settings, model, segments, calibration } = manifest;
  const rows = liveRowsOf(segments);
  if (!model || !keepsVectors(segments)) return false;
  if (hasOutgrownModel(manifest, rows)) return true;
  if (!calibration) return false;
  const hasShrunk =
    rows * SHRUNK_FACTOR <= model.builtRows &&
    (settings.index === AUTO || rows < leastRowsFor(settings));
  return (
    hasShrunk ||
    calibration.distortion > DRIFT_FACTOR * (model.distortion ?? calibration.distortion)
  );
}

function retrain(
  work: BuildWork,
  base: Manifest,
  files: Pick<BuildInput, "trainingRanges" | "queryRanges"> = { trainingRanges: [] },
): Promise<Manifest> {
  const plan = planBuild(base, { ranges: [], hasIds: false, ...files }, work.budget, true);
  return build(work, { base, plan, seed: 0 });
}

/** Makes a change to a collection that exists. If `derive` gives the manifest back, none is made. */
function change(
  builder: Builder,
  name: string,
  rank: Rank,
  options: ChangeOptions,
  derive: (manifest: Manifest, work: BuildWork) => Promise<Manifest>,
): Promise<Head> {
  const propose = async (base: Head, work: BuildWork) => {
    if (!exists(base)) throw noSuchCollection(builder.store, name);
    const manifest = await derive(base.manifest, work);
    return manifest === base.manifest ? undefined : { manifest };
  };
  return makeChange(builder, { name, rank, propose }, options);
}

export function flushCollection(
  builder: Builder,
  name: string,
  options: ChangeOptions,
): Promise<Head> {
  return change(builder, name, "flush", options, (manifest, work) => foldLog(work, manifest, 1));
}

export function tidyCollection(
  builder: Builder,
  name: string,
  isIdle: boolean,
  options: ChangeOptions,
): Promise<Head> {
  return change(builder, name, "layout", options, async (manifest, work) => {
    return (await choreDue(manifest, isIdle, builder.budget.segmentBytes)?.(work)) ?? manifest;
  });
}

/** A user's command is not overruled by upkeep, so it has the rank of a change of data. */
export function compactCollection(
  builder: Builder,
  name: string,
  options: ChangeOptions,
): Promise<Head> {
  return change(builder, name, "data", options, async (base, work) => {
    const manifest = await foldLog(stageOf(work, "log"), base);
    if (needsTraining(manifest)) return retrain(work, manifest);
    return compact(work, manifest, mergesDue(manifest, NONE, builder.budget.segmentBytes));
  });
}

export interface ReindexRequest<File = InputFile> {
  kind: "reindex";
  collection: string;
  settings: Pick<CollectionSettings, "index" | "bytesPerVector" | "shards" | "replicas">;
  trainingFiles: File[];
  queryFiles: File[];
}

export function reindexCollection(
  builder: Builder,
  request: ReindexRequest,
  options: ChangeOptions,
): Promise<Head> {
  const { collection: name, settings: asked, trainingFiles, queryFiles } = request;
  return change(builder, name, "data", options, async (base, work) => {
    const old = base.settings;
    const settings = newSettings({
      ...old,
      ...indexAskedFor(asked, old),
      shards: asked.shards ?? old.shards,
      replicas: asked.replicas ?? old.replicas,
    });
    const keepsModel =
      (asked.index ?? asked.bytesPerVector) === undefined &&
      trainingFiles.length + queryFiles.length === 0 &&
      (asked.shards ?? asked.replicas) !== undefined;
    if (keepsModel && settings.shards === old.shards) return { ...base, settings };
    if (
      queryFiles.length === 0 &&
      asksForRefiner({ ...base, settings }, trainingFiles.length > 0) &&
      (settings.shards === old.shards || canSplit(base))
    ) {
      const { trainingRanges } = await readTrainingFiles(work, request, settings, true);
      const refined = await replaceRefiner(work, { ...base, settings }, trainingRanges);
      return settings.shards === old.shards ? refined : compact(work, refined, resplit(refined));
    }
    if (!keepsModel && !keepsVectors(base.segments)) {
      const message = `collection "${name}" is codes-only, so its rows cannot be encoded again; only its shards, replicas and learned decoder can change`;
      throw new NearfieldError("failed_precondition", message);
    }
    const files = await readTrainingFiles(work, request, settings, false);
    const manifest = { ...(await foldLog(stageOf(work, "log"), base)), settings };
    if (!manifest.model && queryFiles.length > 0) throw noRowsForQueries();
    if (!manifest.model && trainingFiles.length > 0) {
      throw noRowsForTraining();
    }
    if (!manifest.model) return manifest;
    return keepsModel && canSplit(manifest)
      ? compact(work, manifest, resplit(manifest))
      : retrain(work, manifest, files);
  });
}

function canSplit({ model, segments }: Manifest): boolean {
  return (model?.cells ?? 1) > 1 || !keepsVectors(segments);
}

/** Each new shard takes its cells from all the segments or, if there are no cells, whole segments. */
function resplit({ settings, model, segments }: Manifest): Merge[] {
  return Array.from({ length: settings.shards }, (_, shard) => ({
    shard,
    sources:
      model?.cells === 1
        ? segments.filter((_, index) => index % settings.shards === shard)
        : segments,
    isMinor: false,
  }));
}
