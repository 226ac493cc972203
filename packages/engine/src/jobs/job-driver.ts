import { setTimeout } from "node:timers/promises";
import { hasCode, type Progress, type TaskOptions } from "@nearfield/common";
import { InProcessRunner } from "../build/job-runner.ts";
import type { Environment } from "../environment.ts";
import { Turns } from "../turns.ts";
import { advanceJob } from "./advance-job.ts";
import type { JobRecord } from "./job-record.ts";

/** Sees to it that `advanceJob` is called until a job has ended. The store has the truth, not this. */
export interface JobDriver {
  /** May be called for a job that is already being driven. */
  start(record: JobRecord): Promise<void>;
  /** For a job that is now `cancelling`: stops its tasks, and has it advanced to its end. */
  halt(record: JobRecord): Promise<void>;
  progress(record: JobRecord): Promise<Progress | undefined>;
  /** Reports progress, and resolves when the record is worth reading again or `signal` fires. */
  follow(record: JobRecord, options: TaskOptions): Promise<void>;
  close(): Promise<void>;
}

interface Run {
  attempt: number;
  controller: AbortController;
  progress?: Progress;
  ended: Promise<void>;
}

const FOLLOW_INTERVAL_MS = 100;
const ELSEWHERE_INTERVAL_MS = 500;
const RETRY_DELAY_MS = 2000;

/** Drives jobs in this process. */
export class InProcessDriver implements JobDriver {
  readonly #runs = new Map<string, Run>();
  /** Of changes that race, all but one start over, so those to one collection queue instead. */
  readonly #turns = new Turns();
  #closing = false;

  /** With `stopOnClose`, closing leaves the jobs for a later process to resume, and does not wait. */
  constructor(
    private readonly environment: Environment,
    private readonly stopOnClose = false,
  ) {}

  async start(record: JobRecord): Promise<void> {
    const { id, attempt } = record;
    const earlier = this.#runs.get(id);
    if (earlier?.attempt === attempt) return;
    const run: Run = { attempt, controller: new AbortController(), ended: Promise.resolve() };
    this.#runs.set(id, run);
    run.ended = this.#drive(record, run).finally(() => {
      if (this.#runs.get(id) === run) this.#runs.delete(id);
    });
  }

  async halt(record: JobRecord): Promise<void> {
    await this.start(record);
    this.#runs.get(record.id)?.controller.abort();
  }

  async progress({ id }: JobRecord): Promise<Progress | undefined> {
    return this.#runs.get(id)?.progress;
  }

  async follow({ id }: JobRecord, { signal, onProgress }: TaskOptions): Promise<void> {
    const pause = (ms: number): Promise<void> =>
      setTimeout(ms, undefined, { signal }).catch(() => {});
    const run = this.#runs.get(id);
    if (!run) return pause(ELSEWHERE_INTERVAL_MS);
    let reported: Progress | undefined;
    while (this.#runs.get(id) === run && !signal?.aborted) {
      if (run.progress && run.progress !== reported) onProgress?.(run.progress);
      reported = run.progress;
      await Promise.race([run.ended, pause(FOLLOW_INTERVAL_MS)]);
    }
  }

  async close(): Promise<void> {
    this.#closing = true;
    const runs = [...this.#runs.values()];
    if (this.stopOnClose) for (const run of runs) run.controller.abort();
    await Promise.all(runs.map((run) => run.ended));
  }

  async #drive({ id, request }: JobRecord, run: Run): Promise<void> {
    const { signal } = run.controller;
    const advance = (): Promise<void> =>
      advanceJob(this.environment, id, {
        runner: new InProcessRunner(this.environment),
        signal,
        onProgress: (progress) => {
          run.progress = progress;
        },
      });
    while (true) {
      try {
        // A job that is being cancelled does no work, and these make no other start over; none waits.
        return await (signal.aborted || ["upkeep", "gc", "graph"].includes(request.kind)
          ? advance()
          : this.#turns.take(request.collection, signal, advance));
      } catch (error) {
        if (this.#closing) return;
        // The store failed, so not even the failure could be recorded.
        if (!hasCode(error, "cancelled")) await setTimeout(RETRY_DELAY_MS);
      }
    }
  }
}
