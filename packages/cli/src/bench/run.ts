import { tmpdir } from "node:os";
import type { CollectionInfo, Database, ImportOptions } from "@nearfield/common";
import { describeMachine } from "@nearfield/engine";
import { withDatabase } from "../database.ts";
import type { ProgressListener } from "../progress.ts";
import type { Inputs } from "./inputs.ts";
import { withScratchFolder } from "./scratch.ts";
import type { Setting } from "./settings.ts";
import { type Measurement, sweep } from "./sweep.ts";
import { timed } from "./timing.ts";
import { checkedTruth, exactTruth } from "./truth.ts";

export interface BenchPlan extends Inputs, Pick<ImportOptions, "index" | "train" | "codesOnly"> {
  k: number;
  settings: readonly Setting[];
  threads?: number;
}

export interface BenchReport {
  base: string;
  /** The file of ground truth. Absent when exact search found it. */
  truth?: string;
  queries: number;
  k: number;
  threads: number;
  simd: string;
  collection: CollectionInfo;
  importSeconds: number;
  warnings: string[];
  measurements: Measurement[];
}

interface Task {
  signal?: AbortSignal;
  onProgress?: ProgressListener;
}

/** Imports the base into a temporary store, and measures each setting. */
export function runBench(plan: BenchPlan, task: Task = {}): Promise<BenchReport> {
  return withScratchFolder(tmpdir(), (store) =>
    withDatabase({ store, threads: plan.threads, json: false }, (database) =>
      measure(database, plan, task),
    ),
  );
}

async function measure(database: Database, plan: BenchPlan, task: Task): Promise<BenchReport> {
  const { base, metric, index, train, codesOnly, queries, truthFile, k, settings } = plan;
  const imported = await timed(() =>
    database.import("bench", base, { metric, index, train, codesOnly, ...task }),
  );
  const { info, warnings } = imported.value;
  const collection = await database.collection("bench");
  const subject = { collection, info, queries, k, signal: task.signal };

  let reference = collection;
  if (codesOnly && !truthFile) {
    // Exact search needs the vectors that a codes-only collection has dropped.
    await database.import("exact", base, { metric, index: "Flat", ...task });
    reference = await database.collection("exact");
  }
  task.onProgress?.({ step: "truth", done: 0, total: 1, unit: "steps" });
  const truth = await (truthFile
    ? checkedTruth(truthFile, subject)
    : exactTruth({ ...subject, collection: reference }));

  const { simd, defaultThreads } = describeMachine();
  return {
    base,
    truth: truthFile?.path,
    queries: queries.count,
    k,
    threads: plan.threads ?? defaultThreads,
    simd,
    collection: info,
    importSeconds: imported.seconds,
    warnings,
    measurements: await sweep({ collection, queries, truth, k, settings, ...task }),
  };
}
