import {
  type Collection,
  type CollectionInfo,
  type ImportOptions,
  invalid,
  isGeneratedInput,
  NearfieldError,
} from "@nearfield/common";
import { describeMachine, findGpus } from "@nearfield/engine";
import { rowGetter, withBase } from "./base.ts";
import { buildCollection, type EngineOptions, findInfo, withBenchDatabase } from "./build.ts";
import { computedTruth, type TruthPlan } from "./computed-truth.ts";
import type { Dataset } from "./datasets/names.ts";
import { type PublishedTable, publishedTables } from "./datasets/published.ts";
import type { Truth } from "./recall.ts";
import { keyOf } from "./saved.ts";
import { defaultSettings, type Setting } from "./settings.ts";
import { type Place, StateFile } from "./state.ts";
import { type Measurement, measureSetting } from "./sweep.ts";
import type { Task } from "./task.ts";
import { checkedTruth, checkShape, exactTruth } from "./truth.ts";

export interface BenchPlan
  extends TruthPlan,
    Pick<ImportOptions, "index" | "shards" | "codesOnly"> {
  dataset?: Dataset;
  place: Place;
  engine: EngineOptions;
  settings?: readonly Setting[];
  searchThreads?: number;
  warnings: string[];
}

export interface BenchReport {
  dataset?: string;
  /** Whether the rows were drawn from a model, and so are no real data. */
  generated: boolean;
  base: string;
  /** The file of ground truth. Absent when exact search found it. */
  truth?: string;
  /** What that search took, in whichever runs. */
  truthSeconds?: number;
  queries: number;
  k: number;
  /** With a server, the threads and the instruction set are its own, and are not known. */
  server?: string;
  /** For searching. */
  threads?: number;
  buildThreads?: number;
  simd?: string;
  /** Those that it had. The log says which work went to them. */
  gpus?: string[];
  collection: CollectionInfo;
  /** Of all the runs that worked on the build. */
  importSeconds: number;
  /** How often the build was taken up again after an interruption. */
  importResumptions: number;
  /** Whether an earlier run had finished the build. */
  importReused: boolean;
  /** How many of the measurements an interrupted run had made. */
  measurementsResumed: number;
  warnings: string[];
  measurements: Measurement[];
  published: PublishedTable[];
}

/** The state of the one collection that has this plan's data and index. */
export function openState(plan: BenchPlan): Promise<StateFile> {
  const { base, train, metric, index, shards = 1, codesOnly = false, place } = plan;
  // A build on the CPU is not passed off as one on a GPU.
  const onGpu = plan.engine.device?.startsWith("cuda") ? ["cuda"] : [];
  return StateFile.open(
    plan.out,
    keyOf(base.key, train?.key, metric, index, shards, codesOnly, place, ...onGpu),
    place,
  );
}

/** Builds the collection unless it is there, and measures each setting that has not been. */
export async function runBench(plan: BenchPlan, file: StateFile, task: Task): Promise<BenchReport> {
  const { base, metric, index, shards, codesOnly, dataset, queries, truthFile, k } = plan;
  const { state } = file;
  if (truthFile) checkShape(truthFile, queries, Math.min(k, base.rows ?? 1));
  const { simd, defaultThreads } = describeMachine();
  const engine = { ...plan.engine, threads: plan.engine.threads ?? defaultThreads };
  const gpus = state.server ? [] : findGpus(engine).names;
  const threads = plan.searchThreads ?? engine.threads;

  const earlier = await earlierBuild(file, engine);
  if (!earlier) await file.update({ threads: engine.threads });
  const options = {
    metric,
    index,
    shards,
    codesOnly,
    rows: base.rows,
    train: plan.train?.name,
    ...task,
  };
  const built = earlier ?? (await buildCollection(file, base.name, options, engine));
  const computed = truthFile ? undefined : await computedTruth(plan, task);

  // Opened anew, so that the first pass finds nothing loaded.
  return withBenchDatabase(file, { ...engine, threads }, async (database) => {
    const collection = await database.collection(state.collection);
    const info = await collection.info();
    const truth =
      computed?.rows === info.count ? computed : await truthWith(collection, info, plan, task);
    const settings = plan.settings ?? defaultSettings(info, dataset !== undefined);
    const conditions = keyOf(queries.vectors, truthFile?.ids, k, threads, simd, ...gpus);
    const measurements: Measurement[] = [];
    const interrupted = state.measurements;
    let measurementsResumed = 0;
    for (const [done, setting] of settings.entries()) {
      task.onProgress?.({ step: "measure", done, total: settings.length, unit: "steps" });
      const key = keyOf(conditions, setting);
      const saved = interrupted[key];
      if (saved) measurementsResumed++;
      const measurement =
        saved ?? (await measureSetting({ collection, queries, truth, k, ...task }, setting));
      measurements.push(measurement);
      await file.update({ measurements: { ...state.measurements, [key]: measurement } });
    }
    return {
      dataset: dataset?.name,
      generated: isGeneratedInput(base.name),
      base: base.name,
      truth: truthFile?.path,
      truthSeconds: computed?.seconds,
      queries: queries.count,
      k,
      ...(state.server
        ? { server: state.server }
        : { threads, buildThreads: state.threads, simd, gpus }),
      collection: info,
      importSeconds: state.seconds,
      importResumptions: state.resumptions ?? 0,
      importReused: earlier !== undefined,
      measurementsResumed,
      warnings: [...plan.warnings, ...built.warnings],
      measurements,
      published: dataset ? publishedTables(dataset, info.index) : [],
    };
  });
}

async function earlierBuild(file: StateFile, engine: EngineOptions) {
  const { collection, built } = file.state;
  if (!built) return undefined;
  const info = await withBenchDatabase(file, engine, (database) => findInfo(database, collection));
  if (info && (info.count !== built.count || info.index !== built.index || info.backlog > 0)) {
    throw new NearfieldError(
      "failed_precondition",
      `collection "${collection}" has been changed since it was built; remove it with --clean, or give another --out`,
    );
  }
  if (info) return built;
  await file.restart();
  return undefined;
}

/** The truth that takes the collection's help: a file's, or that among rows which replace each other. */
async function truthWith(
  collection: Collection,
  info: CollectionInfo,
  plan: BenchPlan,
  { signal }: Task,
): Promise<Truth> {
  const { base, queries, truthFile, k } = plan;
  const subject = { collection, info, queries, k, signal };
  if (!truthFile) {
    if (!info.codesOnly) return exactTruth(subject);
    throw invalid(
      `${base.name} repeats ids, so its rows are not those of the collection; give --truth, or leave out --codes-only`,
    );
  }
  return withBase(base, (file) => {
    const getRows = rowGetter(file, info.count);
    if (!getRows && info.codesOnly) {
      plan.warnings.push(
        `${base.name} can only be read in order, so ties in ${truthFile.path} count as misses`,
      );
    }
    return checkedTruth(truthFile, { ...subject, getRows });
  });
}
