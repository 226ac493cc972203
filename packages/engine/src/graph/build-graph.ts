// A graph is built like a change that never commits. Its scratch has the keys of a build on its
// snapshot's manifest, which gc keeps for as long as the job runs.

import { type GraphReport, hasCode, NearfieldError, type TaskOptions } from "@nearfield/common";
import type { GraphPlan } from "@nearfield/native";
import { storedRanges } from "../build/build-plan.ts";
import { type Builder, type BuildWork, stageOf } from "../build/builder.ts";
import { type JobIdentity, keysOfJob, rememberIn } from "../build/change.ts";
import { foldLog } from "../build/fold.ts";
import { countRows } from "../build/input-range.ts";
import {
  exists,
  noSuchCollection,
  readCommit,
  readHead,
  type Version,
} from "../catalog/catalog.ts";
import { graphFolder } from "../catalog/keys.ts";
import { tokenOf } from "../log/token.ts";
import { GraphFlow } from "./flow.ts";
import type { GraphRequest } from "./graph-request.ts";

/** A task that reads the collection holds its rows a few times over. */
const RANGES_IN_A_TASK = 16;

export async function buildGraph(
  builder: Builder,
  request: GraphRequest,
  { job, signal, onProgress }: TaskOptions & { job: JobIdentity },
): Promise<GraphReport> {
  const { collection, manifest: number, position } = request;
  const base = await readBase(builder, request);
  const keys = keysOfJob(collection, number, job);
  const work = { ...builder, keys, remember: rememberIn(builder.store), signal, onProgress };
  const snapshot = tokenOf({ number, position });
  try {
    const { ranges, plan } = await work.remember(keys.graph("plan"), () =>
      planGraph(work, base, request),
    );
    const report =
      plan.rows > 0
        ? await new GraphFlow(work, plan).run(ranges, graphFolder(collection, job.id))
        : { rows: 0, k: 0, partitions: 0, rounds: 0, evaluations: 0, shuffleBytes: 0 };
    return { snapshot, ...report };
  } catch (error) {
    // A drop, or gc, is the better explanation of what is missing.
    if (hasCode(error, "data_loss", "not_found")) await readBase(builder, request);
    throw error;
  }
}

async function readBase({ store }: Builder, request: GraphRequest): Promise<Version> {
  const { collection } = request;
  const base = await readCommit(store, collection, request.manifest);
  const head = await readHead(store, collection, base);
  if (!exists(head) || head.manifest.log.incarnation > request.manifest) {
    throw noSuchCollection(store, collection);
  }
  if (base && exists(base)) return base;
  throw new NearfieldError(
    "failed_precondition",
    `the snapshot of collection "${collection}" that this graph was started on has been collected; start a new graph`,
  );
}

async function planGraph(work: BuildWork, base: Version, request: GraphRequest) {
  const { settings, position } = request;
  const manifest = await foldLog(stageOf(work, "log"), base.manifest, Infinity, position);
  const rangeBytes = Math.min(work.budget.rangeBytes, settings.taskBytes / RANGES_IN_A_TASK);
  const ranges = storedRanges(manifest, { ...work.budget, rangeBytes });
  const rows = countRows(ranges);
  const [type = "float32", otherType] = new Set(manifest.segments.map((own) => own.elementType));
  const plan: GraphPlan = {
    ...settings,
    k: Math.min(settings.k, rows - 1),
    listSize: Math.max(1, Math.min(settings.listSize, rows - 1)),
    start: rows > 1 ? settings.start : "cells",
    rows,
    dimension: manifest.settings.dimension,
    elementType: otherType ? "float32" : type,
    idType: request.idType,
  };
  return { ranges, plan };
}
