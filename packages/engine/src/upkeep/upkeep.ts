// Starts flushes, compactions, training and gc when they are due. Any number of processes may do so
// for one collection: of two that do the same, one finds nothing left to do.

import { setTimeout as pause } from "node:timers/promises";
import { hasCode, messageOf, OverloadError } from "@nearfield/common";
import { listCollectionNames } from "../catalog/catalog.ts";
import type { JobRequest } from "../jobs/job-record.ts";
import { backlogOf } from "../log/log-entry.ts";
import type { WriterHooks } from "../log/log-writer.ts";
import type { Snapshot } from "../log/snapshot.ts";
import type { Session } from "../session.ts";
import { choreDue } from "./changes.ts";
import { reachesLimit, type UpkeepPolicy } from "./policy.ts";

/** Does one piece of upkeep, here or as a job, because of what `snapshot` shows. */
export type Perform = (
  request: JobRequest,
  snapshot: Snapshot,
  signal: AbortSignal,
) => Promise<void>;

export interface UpkeepOptions {
  policy: UpkeepPolicy;
  /** Absent if this process leaves upkeep to others. */
  perform?: Perform;
  /** A server looks after every collection, and does not wait for upkeep when it stops. */
  isServer?: boolean;
  onError?: (error: unknown, collection: string) => void;
}

/** A flush must not wait for a long compaction, so each has a lane. */
type Lane = "flush" | "tidy" | "gc";

interface State {
  running: Partial<Record<Lane, Promise<void>>>;
  notBeforeMs: Partial<Record<Lane, number>>;
  writtenAtMs: number;
  idleTimer?: NodeJS.Timeout;
  /** The manifest that gc last ran at. */
  collectedAt?: number;
  lastError?: unknown;
}

const RETRY_AFTER_MS = 3000;
const WAIT_STEP_MS = 50;
const SWEEP_INTERVAL_MS = 60_000;

export class Upkeep implements WriterHooks {
  readonly #states = new Map<string, State>();
  readonly #stopping = new AbortController();
  readonly #sweeper?: NodeJS.Timeout;
  #isClosing = false;

  constructor(
    private readonly session: Session,
    private readonly options: UpkeepOptions,
  ) {
    if (options.isServer && options.perform)
      this.#sweeper = setInterval(() => this.#sweep(), SWEEP_INTERVAL_MS).unref();
  }

  async admit(first: Snapshot): Promise<boolean> {
    const { waitAt, mostWaitMs } = this.options.policy;
    const deadlineMs = performance.now() + mostWaitMs;
    let snapshot = first;
    while (reachesLimit(backlogOf(snapshot.entries), waitAt)) {
      const state = this.#stateOf(snapshot.name);
      // A server's client tries again by itself. An embedded caller is better off waiting for the flush.
      const isUnderWay = state.running.flush && !state.lastError && !this.options.isServer;
      if (performance.now() >= deadlineMs && !isUnderWay) {
        const cause = state.lastError ? ` (${messageOf(state.lastError)})` : "";
        const { changes } = backlogOf(snapshot.entries);
        throw new OverloadError(
          `collection "${snapshot.name}" has ${changes} writes that are not yet indexed${cause}; wait, and try again`,
        );
      }
      this.#consider(snapshot);
      await pause(WAIT_STEP_MS);
      snapshot = await this.session.snapshots.latest(snapshot.name);
    }
    return snapshot !== first;
  }

  /** At 1, writers wait. */
  backlogRatio({ entries }: Snapshot): number {
    const [backlog, { waitAt }] = [backlogOf(entries), this.options.policy];
    const measures = ["entries", "changes", "bytes"] as const;
    return Math.max(...measures.map((measure) => backlog[measure] / waitAt[measure]));
  }

  written(snapshot: Snapshot): void {
    if (!this.options.perform) return;
    const state = this.#stateOf(snapshot.name);
    state.writtenAtMs = performance.now();
    clearTimeout(state.idleTimer);
    state.idleTimer = setTimeout(
      () => this.review(snapshot.name),
      this.options.policy.idleAfterMs + 1,
    ).unref();
    this.#consider(snapshot);
  }

  /** Starts what is due now. It never rejects. */
  async review(name: string): Promise<void> {
    if (!this.options.perform || this.#stopping.signal.aborted) return;
    try {
      this.#consider(await this.session.snapshots.latest(name));
    } catch (error) {
      if (!hasCode(error, "not_found")) this.options.onError?.(error, name);
    }
  }

  /** A program that only writes and leaves would otherwise never have its upkeep done. */
  async close(): Promise<void> {
    clearInterval(this.#sweeper);
    this.#isClosing = true;
    if (this.options.isServer) this.#stopping.abort();
    for (const [name, state] of this.#states) {
      clearTimeout(state.idleTimer);
      await this.review(name);
      while (Object.keys(state.running).length > 0) await Promise.all(Object.values(state.running));
    }
    this.#stopping.abort();
  }

  #stateOf(name: string): State {
    const state = this.#states.get(name) ?? {
      running: {},
      notBeforeMs: {},
      writtenAtMs: Number.NEGATIVE_INFINITY,
    };
    this.#states.set(name, state);
    return state;
  }

  #consider(snapshot: Snapshot): void {
    const { policy } = this.options;
    const { name: collection, manifest } = snapshot;
    const state = this.#stateOf(collection);
    const isIdle = this.#isClosing || performance.now() - state.writtenAtMs >= policy.idleAfterMs;
    if (reachesLimit(backlogOf(snapshot.entries), isIdle ? policy.idleFlushAt : policy.flushAt)) {
      this.#start("flush", { kind: "upkeep", collection, chore: "flush" }, snapshot);
    }
    // When writes have stopped, the last flush comes first, so that the rest is done only once.
    if (
      !state.running.tidy &&
      !(isIdle && state.running.flush) &&
      choreDue(manifest, isIdle, this.session.builder.budget.segmentBytes)
    ) {
      this.#start(
        "tidy",
        { kind: "upkeep", collection, chore: isIdle ? "tidy-idle" : "tidy" },
        snapshot,
      );
    }
    // Above the floor lies garbage. After gc it is at most one commit, gc's own, below the head.
    if (
      snapshot.number > Math.max(1, snapshot.floor) &&
      !state.running.flush &&
      !state.running.tidy
    ) {
      this.#start("gc", { kind: "gc", collection, graceMs: policy.graceMs }, snapshot);
    }
  }

  #start(lane: Lane, request: JobRequest, snapshot: Snapshot): void {
    const { perform, policy, onError } = this.options;
    const { name } = snapshot;
    const { signal } = this.#stopping;
    const state = this.#stateOf(name);
    if (
      !perform ||
      signal.aborted ||
      state.running[lane] ||
      performance.now() < (state.notBeforeMs[lane] ?? 0)
    )
      return;
    const run = async (): Promise<void> => {
      let pauseMs = lane === "gc" ? Math.max(policy.graceMs / 4, RETRY_AFTER_MS) : 0;
      let hasFailed = false;
      try {
        await perform(request, snapshot, signal);
        state.lastError = undefined;
      } catch (error) {
        state.lastError = error;
        hasFailed = true;
        if (!signal.aborted && !hasCode(error, "not_found")) onError?.(error, name);
        // Closing does not wait to try again.
        pauseMs = this.#isClosing ? Number.POSITIVE_INFINITY : Math.max(pauseMs, RETRY_AFTER_MS);
      }
      state.notBeforeMs[lane] = performance.now() + pauseMs;
      this.session.snapshots.forget(name);
      const latest = signal.aborted
        ? undefined
        : await this.session.snapshots.latest(name).catch(() => undefined);
      // Whatever is due with nothing done would be due again at once.
      if (latest?.number === snapshot.number)
        state.notBeforeMs[lane] = performance.now() + Math.max(pauseMs, RETRY_AFTER_MS);
      delete state.running[lane];
      if (latest) this.#consider(latest);
      // There may be no further write to prompt another try, or a gc of what was still too young.
      const comesBack = hasFailed || (lane === "gc" && !this.options.isServer);
      if (comesBack && !this.#isClosing)
        setTimeout(() => this.review(name), pauseMs + WAIT_STEP_MS).unref();
    };
    state.running[lane] = run();
  }

  async #sweep(): Promise<void> {
    const names = await listCollectionNames(this.session.builder.store).catch(() => []);
    for (const name of names) await this.review(name);
  }
}
