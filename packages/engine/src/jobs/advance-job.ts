import {
  hasCode,
  hasEnded,
  NearfieldError,
  type TaskOptions,
  toNearfieldError,
} from "@nearfield/common";
import type { ObjectStore } from "@nearfield/store";
import { type ChangeOptions, discardWork, findCommit, resultOf } from "../build/change.ts";
import { deleteUpload } from "../build/input-file.ts";
import { type JobRunner, Suspended } from "../build/job-runner.ts";
import { exists, readHead, type Version } from "../catalog/catalog.ts";
import type { Environment } from "../environment.ts";
import { type JobFields, type JobRecord, readJob, updateJob, uploadsOf } from "./job-record.ts";
import { type Outcome, runRequest } from "./run-request.ts";

export interface AdvanceOptions extends TaskOptions {
  runner: JobRunner;
  /** If the job is at another attempt, nothing is done. */
  attempt?: number;
  /** Called between the commit and the job's end. What it returns is added to the warnings. */
  afterCommit?: (version: Version) => Promise<string[]>;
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
    const outcome =
      record.state === "running" ? await runJob(environment, record, options) : cancelled();
    await endJob(store, record, outcome, options.afterCommit);
  } catch (error) {
    if (error instanceof Suspended) throw error;
    if (hasCode(error, "cancelled") && (await readJob(store, id)).state === "running") throw error;
    await endJob(store, record, toNearfieldError(error), options.afterCommit);
  }
}

/**
 * Ends an attempt of a job. If the job has committed, it has succeeded, whatever else went wrong;
 * otherwise `outcome` says what it did instead, or why it failed.
 */
export async function endJob(
  store: ObjectStore,
  record: JobRecord,
  outcome: Outcome | NearfieldError,
  afterCommit?: AdvanceOptions["afterCommit"],
): Promise<void> {
  const { id, request, attempt } = record;
  const name = request.kind === "gc" ? undefined : request.collection;
  const committed = name && (await findCommit(store, await readHead(store, name), record));
  const ending = committed ? { head: committed } : outcome;
  // Running it again could not help, so nothing is kept for a retry.
  const refused = hasCode(ending, "invalid_argument", "failed_precondition");
  let end: Partial<JobFields>;
  if (!(ending instanceof NearfieldError)) {
    end = await success(ending, committed ? afterCommit : undefined);
  } else if (ending.code === "cancelled") {
    end = { state: "cancelled" };
  } else {
    const { code, message } = ending;
    // After damage, the finished tasks' outputs are not to be trusted either.
    const epoch = record.epoch + (refused || code === "data_loss" ? 1 : 0);
    end = { state: "failed", error: { code, message }, epoch };
  }

  if (committed) await discardWork(store, committed.name, id, committed.manifest);
  else if (refused && name) await discardWork(store, name, id);
  if (end.state === "succeeded" || refused) {
    for (const upload of uploadsOf(request)) await deleteUpload(store, upload);
  }
  await updateJob(store, id, (now) => {
    const applies = committed
      ? now.state !== "succeeded"
      : now.attempt === attempt && !hasEnded(now);
    return applies ? { error: undefined, ...end, endedAt: new Date().toISOString() } : undefined;
  });
  // Only now: nothing else would tell a later run that the graph is complete.
  if (end.graph && name) await discardWork(store, name, id);
}

async function success(
  outcome: Outcome,
  afterCommit: AdvanceOptions["afterCommit"],
): Promise<Partial<JobFields>> {
  if ("collected" in outcome) return { state: "succeeded", collected: outcome.collected };
  if ("graph" in outcome) return { state: "succeeded", graph: outcome.graph };
  const { head } = outcome;
  if (!exists(head)) return { state: "succeeded" };
  const later = (await afterCommit?.(head)) ?? [];
  const result = resultOf(head);
  return { state: "succeeded", result: { ...result, warnings: [...result.warnings, ...later] } };
}

function cancelled(): NearfieldError {
  return new NearfieldError("cancelled", "the job was cancelled");
}

function runJob(
  environment: Environment,
  record: JobRecord,
  { runner, signal, onProgress }: AdvanceOptions,
): Promise<Outcome> {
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
  return runRequest(builder, request, options);
}
