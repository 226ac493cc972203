import { messageOf, type Progress } from "@nearfield/common";
import { advanceJob, type Environment, type Version } from "@nearfield/engine";
import type { Logger } from "@nearfield/rpc";
import { type Job, WaitingChildrenError } from "bullmq";
import { toQueueError } from "./failures.ts";
import type { RootData } from "./queues.ts";
import { Handover, ReplayRunner } from "./replay-runner.ts";
import { planRound } from "./round.ts";
import type { Scheduler } from "./scheduler.ts";

export interface RootContext {
  environment: Environment;
  scheduler: Scheduler;
  log: Logger;
  /** Called between a job's commit and its end. What it returns is added to the job's warnings. */
  afterCommit(version: Version): Promise<string[]>;
}

/** Processes a root: takes its job to its end, or to the next step that has tasks to wait for. */
export async function advanceRoot(
  context: RootContext,
  job: Job<RootData>,
  signal: AbortSignal,
): Promise<void> {
  const { id, attempt, requestId } = job.data;
  try {
    // Also at first: a coordinator may have died after it added children.
    while (!(await job.moveToWaitingChildren(job.token ?? ""))) {
      const handover = await replay(context, job, signal);
      if (!handover) {
        await context.scheduler.board.clear(job.data);
        return context.log.info({ job: id, attempt, requestId }, "job ended");
      }
      signal.throwIfAborted();
      await context.scheduler.addChildren(job.data, planRound(job.data, handover));
    }
  } catch (error) {
    if (signal.aborted) throw error;
    context.log.warn(
      { job: id, attempt, requestId, cause: messageOf(error) },
      "job could not be advanced",
    );
    throw toQueueError(error);
  }
  throw new WaitingChildrenError();
}

async function replay(
  { environment, scheduler, afterCommit }: RootContext,
  job: Job<RootData>,
  signal: AbortSignal,
): Promise<Handover | undefined> {
  const { id, attempt } = job.data;
  const runner = new ReplayRunner(environment.store, await scheduler.outcomesOf(job));
  const onProgress = (progress: Progress): void => {
    scheduler.board.startStep(job.data, progress).catch(() => {});
  };
  try {
    await advanceJob(environment, id, { attempt, runner, signal, onProgress, afterCommit });
    return undefined;
  } catch (error) {
    if (error instanceof Handover) return error;
    throw error;
  }
}
