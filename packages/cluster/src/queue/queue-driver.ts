import { setTimeout } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { messageOf, type Progress, type TaskOptions } from "@nearfield/common";
import type { JobDriver, JobRecord } from "@nearfield/engine";
import type { Metrics } from "@nearfield/rpc";
import { advanceRoot, type RootContext } from "./advance-root.ts";
import type { QueueConfig, RootData } from "./queues.ts";
import { Reconciler } from "./reconciler.ts";
import { Scheduler } from "./scheduler.ts";
import { WorkerPool } from "./worker-pool.ts";

/** A replay is short, but the last one waits for the searchers to fetch the new segments. */
const ROOTS_AT_ONCE = 4;
const FOLLOW_INTERVAL_MS = 40;
/** While Redis knows nothing of a job, only the store can tell that it has ended. */
const UNSCHEDULED_INTERVAL_MS = 250;
const LONGEST_FOLLOW_MS = 5000;

/** Drives jobs through BullMQ. No call fails for want of Redis: the reconciler makes up for it. */
export class QueueDriver implements JobDriver {
  readonly #context: RootContext;
  readonly #scheduler: Scheduler;
  readonly #reconciler: Reconciler;
  readonly #pool: WorkerPool<RootData, void>;

  constructor(
    config: QueueConfig,
    parts: Pick<RootContext, "environment" | "afterCommit">,
    metrics: Metrics,
  ) {
    this.#scheduler = new Scheduler(config);
    const depths = () => this.#scheduler.depths();
    metrics.gauge("queue_tasks", "Work in the queues of the cluster", depths, ["queue", "state"]);
    this.#context = { ...parts, scheduler: this.#scheduler, log: config.log };
    this.#reconciler = new Reconciler(this.#context);
    this.#pool = new WorkerPool(config, {
      queue: "coordinator",
      slots: ROOTS_AT_ONCE,
      process: (job, signal) => advanceRoot(this.#context, job, signal),
      onGivenUp: () => this.#reconciler.request(),
    });
  }

  start(record: JobRecord): Promise<void> {
    return this.#scheduler.addRoot(record).catch((error) => this.#postpone(record, error));
  }

  async halt(record: JobRecord): Promise<void> {
    await this.#scheduler.halt(record).catch((error) => this.#postpone(record, error));
    await this.start(record);
  }

  progress(record: JobRecord): Promise<Progress | undefined> {
    return this.#scheduler.board.progress(record).catch(() => undefined);
  }

  async follow(record: JobRecord, { signal, onProgress }: TaskOptions): Promise<void> {
    const pause = (ms: number): Promise<void> =>
      setTimeout(ms, undefined, { signal }).catch(() => {});
    const isScheduled = (): Promise<boolean> => this.#scheduler.hasRoot(record).catch(() => false);
    if (!(await isScheduled())) return pause(UNSCHEDULED_INTERVAL_MS);

    const endMs = performance.now() + LONGEST_FOLLOW_MS;
    let reported: Progress | undefined;
    do {
      const progress = onProgress && (await this.progress(record));
      if (progress && !isDeepStrictEqual(progress, reported)) onProgress?.(progress);
      reported = progress;
      await pause(FOLLOW_INTERVAL_MS);
    } while (!signal?.aborted && performance.now() < endMs && (await isScheduled()));
  }

  async close(): Promise<void> {
    this.#reconciler.close();
    await this.#pool.close();
    await this.#scheduler.close();
  }

  #postpone({ id }: JobRecord, error: unknown): void {
    this.#context.log.warn({ job: id, cause: messageOf(error) }, "job waits for Redis");
    this.#reconciler.request();
  }
}
