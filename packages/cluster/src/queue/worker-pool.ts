import { setTimeout } from "node:timers/promises";
import { messageOf, unlessAborted } from "@nearfield/common";
import { type Job, WaitingError, Worker } from "bullmq";
import type { Redis } from "ioredis";
import { redisPrefix } from "../redis.ts";
import { connectPatiently } from "./connections.ts";
import { lockTimeoutMsOf, MAX_STALLS, type QueueConfig, type QueueName } from "./queues.ts";

export interface PoolOptions<Data, Result> {
  queue: QueueName;
  /** How many jobs it works on at once. */
  slots: number;
  /** `signal` fires when the job is no longer this process's. */
  process(job: Job<Data, Result>, signal: AbortSignal): Promise<Result>;
  /** Called once a job has failed for good. */
  onGivenUp?(job: Job<Data, Result>): void;
}

/** When the process stops, work gets this long to finish before it is handed back. */
const FINISH_MS = 1000;
/** Handing back needs Redis. Without it, the work is found stalled later. */
const HAND_BACK_MS = 1000;
const RETRY_DELAY_MS = 500;

/** Works on one queue. It lets go of a job when it loses its lock, or is closed. */
export class WorkerPool<Data, Result> {
  /** Resolves once Redis has been reached. */
  readonly ready: Promise<void>;

  readonly #redis: Redis;
  readonly #workers: Worker<Data, Result>[];
  readonly #leaving = new AbortController();

  constructor(
    private readonly config: QueueConfig,
    private readonly options: PoolOptions<Data, Result>,
  ) {
    this.#redis = connectPatiently(config);
    this.#redis.setMaxListeners(0);
    this.ready = new Promise((resolve) => this.#redis.once("ready", resolve));
    // A BullMQ worker tracks locks by job id. With two slots it could be given a job again while it
    // still runs it, after a stall or a wipe, and would stop renewing the new lock.
    this.#workers = Array.from({ length: options.slots }, () => this.#startWorker());
  }

  async close(): Promise<void> {
    const closed = Promise.all(this.#workers.map((worker) => worker.close()));
    const closedWithin = (ms: number): Promise<unknown> =>
      Promise.race([closed, setTimeout(ms, undefined, { ref: false })]);
    await closedWithin(FINISH_MS);
    this.#leaving.abort();
    await closedWithin(HAND_BACK_MS);
    this.#redis.disconnect();
  }

  #startWorker(): Worker<Data, Result> {
    const { config, options } = this;
    const lockDuration = lockTimeoutMsOf(config);
    const worker = new Worker<Data, Result>(
      options.queue,
      (job, _token, lockLost) => this.#process(job, lockLost),
      {
        connection: this.#redis,
        prefix: redisPrefix(config),
        lockDuration,
        lockRenewTime: Math.ceil(lockDuration / 3),
        stalledInterval: Math.ceil(lockDuration / 5),
        maxStalledCount: MAX_STALLS,
        runRetryDelay: RETRY_DELAY_MS,
      },
    );
    worker.on("lockRenewalFailed", (ids) => {
      for (const id of ids) {
        if (worker.cancelJob(id)) config.log.warn({ id }, "lost a lock; abandoning the work");
      }
    });
    worker.on("stalled", (id) => config.log.warn({ id }, "work had stalled, and is queued again"));
    worker.on("failed", (job) => job?.finishedOn && options.onGivenUp?.(job));
    worker.on("error", (error) => {
      // The connection reports an outage, once.
      if (this.#redis.status !== "ready" || "syscall" in error) return;
      config.log.warn({ cause: messageOf(error) }, "the queue reported an error");
    });
    return worker;
  }

  async #process(job: Job<Data, Result>, lockLost?: AbortSignal): Promise<Result> {
    const leaving = this.#leaving.signal;
    const released = new AbortController();
    const release = (): void => released.abort();
    lockLost?.addEventListener("abort", release);
    try {
      // A request to the store cannot be aborted, so a process that leaves does not wait for it.
      return await unlessAborted<Result>(
        leaving,
        (resolve, reject) => this.options.process(job, released.signal).then(resolve, reject),
        release,
      );
    } catch (error) {
      if (lockLost?.aborted) throw new WaitingError();
      if (!leaving.aborted) throw error;
      await job.moveToWait(job.token);
      this.config.log.info({ id: job.id }, "handed work back");
      throw new WaitingError();
    }
  }
}
