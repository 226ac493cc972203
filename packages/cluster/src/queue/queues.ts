// The store has the truth about a job; Redis only schedules. Each attempt of a job is a root in the
// coordinators' queue, and the tasks of its current step are that root's children. A flush is a root
// without children, in a queue that builders work on.

import type { JobRecord, Task } from "@nearfield/engine";
import type { ClusterConfig } from "@nearfield/rpc";
import type { JobsOptions } from "bullmq";

export interface QueueConfig extends ClusterConfig {
  /** How long a process may be silent before its work goes to another. Default: 15,000. */
  lockTimeoutMs?: number;
}

export type TaskQueueName = "trainer" | "builder";
export type RootQueueName = "coordinator" | "flush";
export type QueueName = RootQueueName | TaskQueueName;

export type RootData = Pick<JobRecord, "id" | "attempt" | "requestId">;

export interface TaskData {
  root: RootData;
  task: Task;
  /** Its place in its step. */
  index: number;
  /** What it counts for in the step's progress. Absent if its own progress is the step's. */
  size?: number;
}

/** `done` means that the output exists. */
export type TaskResult = "done" | "halted";

/** How often work is handed on after its process died or fell silent. */
export const MAX_STALLS = 5;
const ATTEMPTS = 5;
const DEFAULT_LOCK_TIMEOUT_MS = 15_000;

export function lockTimeoutMsOf(config: QueueConfig): number {
  return config.lockTimeoutMs ?? DEFAULT_LOCK_TIMEOUT_MS;
}

/** With the default lock timeout, the pauses are 1, 2, 4 and 8 seconds. */
export function retryOptions(config: QueueConfig): JobsOptions {
  const delay = Math.ceil(lockTimeoutMsOf(config) / 15);
  return { attempts: ATTEMPTS, backoff: { type: "exponential", delay } };
}

export function queueOf({ kind }: Task): TaskQueueName {
  return ["train", "refiner", "calibrate"].includes(kind) ? "trainer" : "builder";
}

export function rootQueueOf({ request }: JobRecord): RootQueueName {
  return request.kind === "upkeep" && request.chore === "flush" ? "flush" : "coordinator";
}

export function rootId({ id, attempt }: RootData): string {
  return `${id}.${attempt}`;
}

export function childId(root: RootData, { output }: Task): string {
  return `${rootId(root)}/${output}`;
}
