import { messageOf, type Progress } from "@nearfield/common";
import { type Environment, runTask } from "@nearfield/engine";
import type { Logger, Metrics } from "@nearfield/rpc";
import { type Job, UnrecoverableError } from "bullmq";
import type { Redis } from "ioredis";
import { redisPrefix } from "../redis.ts";
import { Board } from "./board.ts";
import { connectImpatiently } from "./connections.ts";
import { toQueueError } from "./failures.ts";
import type { QueueConfig, TaskData, TaskQueueName, TaskResult } from "./queues.ts";
import { WorkerPool } from "./worker-pool.ts";

export interface RunningTask extends TaskData {
  progress?: Progress;
}

const BOARD_INTERVAL_MS = 100;
const TASK_SECONDS = [0.1, 0.5, 2.5, 10, 30, 120, 600, 3600];

/** Runs the tasks of one queue. Nothing that it writes to the board is needed for a right result. */
export class TaskWorker {
  /** Oldest first. */
  readonly running = new Set<RunningTask>();
  /** How many tasks it has run to their end. */
  finished = 0;

  readonly #log: Logger;
  readonly #redis: Redis;
  readonly #board: Board;
  readonly #pool: WorkerPool<TaskData, TaskResult>;
  readonly #ended;
  readonly #seconds;

  constructor(
    config: QueueConfig,
    private readonly environment: Environment,
    { queue, slots }: { queue: TaskQueueName; slots: number },
    metrics: Metrics,
  ) {
    metrics.gauge("task_slots", "How many tasks it can run at once", () => slots);
    metrics.gauge("tasks_running", "How many it is running", () => this.running.size);
    this.#ended = metrics.counter("tasks_total", "Tries of tasks that ended here", [
      "kind",
      "outcome",
    ]);
    this.#seconds = metrics.histogram(
      "task_duration_seconds",
      "Of the finished ones",
      ["kind"],
      TASK_SECONDS,
    );
    this.#log = config.log;
    this.#redis = connectImpatiently(config);
    this.#board = new Board(this.#redis, redisPrefix(config));
    this.#pool = new WorkerPool(config, {
      queue,
      slots,
      process: (job, signal) => this.#process(job, signal),
      // One that stalled too often fails without being processed.
      onGivenUp: (job) => job.deferredFailure && this.#haltSiblings(job.data),
    });
  }

  get ready(): Promise<void> {
    return this.#pool.ready;
  }

  async close(): Promise<void> {
    await this.#pool.close();
    this.#redis.disconnect();
  }

  async #process(job: Job<TaskData, TaskResult>, released: AbortSignal): Promise<TaskResult> {
    const { root, task } = job.data;
    const log = this.#log.child({
      job: root.id,
      requestId: root.requestId,
      kind: task.kind,
      output: task.output,
    });
    if (await this.#isHalted(job.data)) return "halted";

    const halt = new AbortController();
    const signal = AbortSignal.any([released, halt.signal]);
    try {
      await this.#run({ ...job.data }, signal, halt, log);
      return "done";
    } catch (error) {
      if (released.aborted) throw error;
      if (halt.signal.aborted) {
        log.info("task halted");
        this.#ended.inc({ kind: task.kind, outcome: "halted" });
        return "halted";
      }
      const failure = toQueueError(error);
      const attempt = job.attemptsMade + 1;
      const isFinal = failure instanceof UnrecoverableError || attempt >= (job.opts.attempts ?? 1);
      log.warn({ attempt, isFinal, cause: messageOf(error) }, "task failed");
      this.#ended.inc({ kind: task.kind, outcome: "failed" });
      if (isFinal) await this.#haltSiblings(job.data);
      throw failure;
    }
  }

  async #run(
    running: RunningTask,
    signal: AbortSignal,
    halt: AbortController,
    log: Logger,
  ): Promise<void> {
    const startedMs = performance.now();
    const onProgress = (progress: Progress): void => {
      running.progress = progress;
    };
    let reported: Progress | undefined;
    const timer = setInterval(async () => {
      if (running.progress !== reported && !signal.aborted) this.#report(running);
      reported = running.progress;
      if (await this.#isHalted(running)) halt.abort();
    }, BOARD_INTERVAL_MS);
    this.running.add(running);
    log.info("task started");
    try {
      const ran = await runTask(running.task, { ...this.environment, signal, onProgress });
      if (ran) this.finished++;
      const tookMs = Math.round(performance.now() - startedMs);
      const [{ kind }, outcome] = [running.task, ran ? "finished" : "skipped"];
      log.info({ tookMs }, `task ${outcome}`);
      this.#ended.inc({ kind, outcome });
      if (ran) this.#seconds.observe({ kind }, tookMs / 1000);
    } finally {
      clearInterval(timer);
      this.running.delete(running);
    }
    if (!signal.aborted) await this.#report(running, 1);
  }

  async #report({ root, index, size, progress }: RunningTask, fraction?: number): Promise<void> {
    try {
      if (size !== undefined) {
        const share = size * (fraction ?? (progress?.total ? progress.done / progress.total : 0));
        await this.#board.reportShare(root, index, Math.floor(share));
      } else if (progress) {
        await this.#board.report(root, progress);
      }
    } catch {
      // Redis is down, and the task goes on without it.
    }
  }

  #isHalted({ root, index }: TaskData): Promise<boolean> {
    return this.#board.isHalted(root, index).catch(() => false);
  }

  #haltSiblings({ root, index }: TaskData): Promise<void> {
    return this.#board.haltAfter(root, index).catch(() => {});
  }
}
