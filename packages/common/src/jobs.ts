import type { GcReport, ImportResult, Progress, TaskOptions } from "./api.ts";
import { type ErrorCode, NearfieldError } from "./error.ts";
import type { GraphReport } from "./graph.ts";

/** A job that is `cancelling` can still succeed, if it was about to. The last three are ends. */
export const JOB_STATES = ["running", "cancelling", "succeeded", "failed", "cancelled"] as const;
export type JobState = (typeof JOB_STATES)[number];

/** A long change to a collection. It is recorded in the store, and outlives every process. */
export interface Job {
  id: string;
  /** `import`, `tune`, `compact`, `reindex`, `graph`, `gc` or `upkeep`. Later releases may add others. */
  kind: string;
  collection: string;
  state: JobState;
  /** From 1; each retry adds one. */
  attempt: number;
  /** ISO 8601. */
  createdAt: string;
  endedAt?: string;
  /** While it runs, if any is known. */
  progress?: Progress;
  /** Why it failed. The collection is then as it was. */
  error?: { code: ErrorCode; message: string };
  /** Once it has succeeded. */
  result?: ImportResult;
  /** What a `gc` deleted, once it has succeeded. It has no `result`, and its `collection` may be empty. */
  collected?: GcReport;
  /** What a `graph` built, once it has succeeded. It has no `result`. */
  graph?: GraphReport;
}

export interface Jobs {
  /** Oldest first. */
  list(): Promise<Job[]>;
  get(id: string): Promise<Job>;
  /** Resolves with the job as it ended, however it did. `signal` ends the wait, not the job. */
  watch(id: string, options?: TaskOptions): Promise<Job>;
  /** Asks it to stop, and does not wait. One that has ended stays as it is. */
  cancel(id: string): Promise<Job>;
  /** Runs a failed or cancelled job again, from its last finished task. */
  retry(id: string): Promise<Job>;
}

export function hasEnded({ state }: { state: JobState }): boolean {
  return state !== "running" && state !== "cancelling";
}

/** For a job that has ended. Throws unless it succeeded. */
export function resultOfJob(job: Job): ImportResult {
  return job.result ?? throwFailure(job);
}

export function collectedByJob(job: Job): GcReport {
  return job.collected ?? throwFailure(job);
}

export function graphOfJob(job: Job): GraphReport {
  return job.graph ?? throwFailure(job);
}

function throwFailure({ id, error }: Job): never {
  if (error) throw new NearfieldError(error.code, error.message);
  throw new NearfieldError("cancelled", `job "${id}" was cancelled`);
}
