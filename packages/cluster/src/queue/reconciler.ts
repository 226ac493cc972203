import { setTimeout } from "node:timers/promises";
import { hasCode, hasEnded, messageOf } from "@nearfield/common";
import { endJob, JobList, readJob } from "@nearfield/engine";
import type { RootContext } from "./advance-root.ts";
import { fromFailedReason } from "./failures.ts";

const MARKER_INTERVAL_MS = 250;
const RECONCILE_INTERVAL_MS = 30_000;
const RETRY_DELAY_MS = 2000;

/** Makes Redis agree with the store: at first, whenever Redis may have missed something, and regularly. */
export class Reconciler {
  readonly #jobs: JobList;
  readonly #closed = new AbortController();
  #marker?: string | null;
  #dueMs = 0;

  constructor(private readonly context: RootContext) {
    this.#jobs = new JobList(context.environment.store);
    this.#watch();
  }

  /** Reconciles as soon as Redis answers. */
  request(): void {
    this.#dueMs = 0;
  }

  close(): void {
    this.#closed.abort();
  }

  async #watch(): Promise<void> {
    const { signal } = this.#closed;
    while (!signal.aborted) {
      await this.#check();
      await setTimeout(MARKER_INTERVAL_MS, undefined, { signal }).catch(() => {});
    }
  }

  async #check(): Promise<void> {
    const { scheduler, log } = this.context;
    const marker = await scheduler.marker().catch(() => undefined);
    const isNew = marker !== this.#marker;
    this.#marker = marker;
    if (!marker || (!isNew && performance.now() < this.#dueMs)) return;
    this.#dueMs = performance.now() + RECONCILE_INTERVAL_MS;
    try {
      if (isNew) await this.#warnOfEviction();
      await this.#addMissingRoots();
      await this.#endFailedRoots();
    } catch (error) {
      if (this.#closed.signal.aborted) return;
      log.warn({ cause: messageOf(error) }, "jobs could not be reconciled");
      this.#dueMs = performance.now() + RETRY_DELAY_MS;
    }
  }

  async #warnOfEviction(): Promise<void> {
    const policy = await this.context.scheduler.evictionPolicy();
    if (!policy || policy === "noeviction") return;
    this.context.log.warn(
      { policy },
      "Redis may evict keys, which can leave a job waiting for ever; set maxmemory-policy to noeviction",
    );
  }

  async #addMissingRoots(): Promise<void> {
    const { scheduler, log } = this.context;
    for (const record of await this.#jobs.unfinished()) {
      if (!(await scheduler.hasRoot(record))) {
        await scheduler.addRoot(record);
        log.info({ job: record.id, attempt: record.attempt }, "job queued from the store");
      }
      if (record.state === "cancelling") await scheduler.halt(record);
    }
  }

  async #endFailedRoots(): Promise<void> {
    const { environment, scheduler, afterCommit } = this.context;
    for (const root of await scheduler.failedRoots()) {
      const record = await readJob(environment.store, root.data.id).catch((error: unknown) => {
        if (!hasCode(error, "not_found")) throw error;
      });
      if (record?.attempt === root.data.attempt && !hasEnded(record)) {
        const failure = fromFailedReason(root.failedReason, `job "${record.id}"`);
        await endJob(environment.store, record, failure, afterCommit);
      }
      await root.remove();
      await scheduler.board.clear(root.data);
    }
  }
}
