import {
  hasCode,
  hasEnded,
  NearfieldError,
  type TaskOptions,
  toNearfieldError,
} from "@nearfield/common";
import type { ObjectStore } from "@nearfield/store";
import { type ChangeOptions, discardWork, findCommit } from "../build/change.ts";
import { importFiles } from "../build/import-files.ts";
import { deleteUpload } from "../build/input-file.ts";
import { type JobRunner, Suspended } from "../build/job-runner.ts";
import { tuneCollection } from "../build/tune.ts";
import { readHead, type Snapshot } from "../catalog/catalog.ts";
import type { Environment } from "../environment.ts";
import { type JobFields, type JobRecord, readJob, updateJob } from "./job-record.ts";

export interface AdvanceOptions extends TaskOptions {
  runner: JobRunner;
  /** If the job is at another attempt, nothing is done. */
  attempt?: number;
  /** Called between the commit and the job's end. What it returns is added to the warnings. */
  afterCommit?: (snapshot: Snapshot) => Promise<string[]>;
}

/**
 * Runs a job from its start, passing over what is done, and records how it ended. Any process may do
 * this at any time, even while another does.
 *
 * It rejects only if the job has not ended: with `Suspended`, because `signal` fired although nobody
 * cancelled the job, or because the store failed. It should then be called again.
 */
export async function advanceJob(
  environment: Environment,
  id: string,
  options: AdvanceOptions,
): Promise<void> {
  const { store } = environment;
  const record = await readJob(store, id);
  if (hasEnded(record) || record.attempt !== (options.attempt ?? record.attempt)) return;
  try {
    if (record.state === "running") await runChange(environment, record, options);
    await endJob(store, record, cancelled(), options.afterCommit);
  } catch (error) {
    if (error instanceof Suspended) throw error;
    if (hasCode(error, "cancelled") && (await readJob(store, id)).state === "running") throw error;
    await endJob(store, record, toNearfieldError(error), options.afterCommit);
  }
}

/**
 * Ends an attempt of a job. If the job has committed, it has succeeded, whatever else went wrong;
 * otherwise `failure` says why it did not.
 */
export async function endJob(
  store: ObjectStore,
  record: JobRecord,
  failure: NearfieldError,
  afterCommit?: AdvanceOptions["afterCommit"],
): Promise<void> {
  const { id, request, attempt } = record;
  const committed = await findCommit(store, await readHead(store, request.collection), record);
  // Running it again could not help, so nothing is kept for a retry.
  const refused = !committed && hasCode(failure, "invalid_argument", "failed_precondition");
  let end: Partial<JobFields>;
  if (committed) {
    const warnings = (await afterCommit?.(committed)) ?? [];
    end = { state: "succeeded", outcome: { manifest: committed.number, warnings } };
  } else if (failure.code === "cancelled") {
    end = { state: "cancelled" };
  } else {
    const { code, message } = failure;
    // After damage, the finished tasks' outputs are not to be trusted either.
    const epoch = record.epoch + (refused || code === "data_loss" ? 1 : 0);
    end = { state: "failed", error: { code, message }, epoch };
  }

  if (committed || refused) {
    await discardWork(store, request.collection, id, committed?.manifest);
    const files = request.kind === "import" ? [...request.files, ...request.trainingFiles] : [];
    const uploads =
      request.kind === "tune"
        ? [request.uploadId]
        : files.flatMap((file) => (file.kind === "upload" ? [file.id] : []));
    for (const upload of uploads) await deleteUpload(store, upload);
  }
  await updateJob(store, id, (now) => {
    const applies = committed
      ? now.state !== "succeeded"
      : now.attempt === attempt && !hasEnded(now);
    return applies ? { error: undefined, ...end, endedAt: new Date().toISOString() } : undefined;
  });
}

function cancelled(): NearfieldError {
  return new NearfieldError("cancelled", "the job was cancelled");
}

async function runChange(
  environment: Environment,
  record: JobRecord,
  { runner, signal, onProgress }: AdvanceOptions,
): Promise<void> {
  const { request, budget } = record;
  const builder = { ...environment, runner, budget };
  const options: ChangeOptions = {
    job: record,
    signal,
    onProgress,
    async beforeCommit() {
      const now = await readJob(environment.store, record.id);
      if (now.state !== "running" || now.attempt !== record.attempt) throw cancelled();
    },
  };
  await (request.kind === "import"
    ? importFiles(builder, request, options)
    : tuneCollection(builder, request, options));
}
