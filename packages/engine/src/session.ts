import { OpenCalls } from "@nearfield/common";
import { type BuildBudget, DEFAULT_BUDGET } from "./build/budget.ts";
import type { Builder } from "./build/builder.ts";
import { InProcessRunner } from "./build/job-runner.ts";
import { closeEnvironment, type Environment } from "./environment.ts";
import type { JobDriver } from "./jobs/job-driver.ts";
import { EngineJobs } from "./jobs/jobs.ts";
import { LogWriter } from "./log/log-writer.ts";
import { SnapshotCache } from "./log/snapshot-cache.ts";
import { CoalescingShards } from "./query/coalescing-shards.ts";
import { FilterFacts } from "./query/filter-facts.ts";
import type { ShardTransport } from "./query/shard-transport.ts";
import { ShardsAndTail } from "./query/shards-and-tail.ts";
import { performAsJobs, performHere } from "./upkeep/perform.ts";
import { DEFAULT_POLICY, type UpkeepPolicy } from "./upkeep/policy.ts";
import { RecallWatch } from "./upkeep/recall-watch.ts";
import { Upkeep, type UpkeepOptions } from "./upkeep/upkeep.ts";

export interface EngineParts {
  /** The three seams, in which embedded and clustered differ: the store, the jobs and the shards. */
  environment: Environment;
  driver: JobDriver;
  shards: ShardTransport;
  /** Where flushes, compactions, gc and the recall watch's tuning run. Default: `here`. */
  upkeep?: "here" | "jobs" | "off";
  /** A server looks after every collection, and does not wait for upkeep when it closes. */
  isServer?: boolean;
  /** Told of upkeep that failed. It is tried again. */
  onUpkeepError?: UpkeepOptions["onError"];
  /** If given, small searches are joined into batches once this many are under way. */
  batchesAtOnce?: number;
  budget?: BuildBudget;
  holdsRuns?: Builder["holdsRuns"];
  policy?: Partial<UpkeepPolicy>;
}

/** What a database and its collections share. It owns its parts, and closes them. */
export class Session {
  readonly builder: Builder;
  readonly driver: JobDriver;
  readonly jobs: EngineJobs;
  readonly snapshots: SnapshotCache;
  /** All the rows of a snapshot, its tail included. */
  readonly rows: ShardTransport;
  readonly filters: FilterFacts;
  readonly upkeep: Upkeep;
  readonly watch?: RecallWatch;

  readonly #isServer?: boolean;
  readonly #calls = new OpenCalls();
  readonly #writers = new Map<string, LogWriter>();

  constructor(parts: EngineParts) {
    const { environment, shards, batchesAtOnce, upkeep = "here", budget = DEFAULT_BUDGET } = parts;
    const runner = new InProcessRunner(environment);
    this.builder = { ...environment, runner, budget, holdsRuns: parts.holdsRuns };
    this.#isServer = parts.isServer;
    this.driver = parts.driver;
    this.jobs = new EngineJobs(this);
    this.snapshots = new SnapshotCache(environment.store);
    const rows = new ShardsAndTail(environment.runtime, shards);
    this.rows = batchesAtOnce ? new CoalescingShards(rows, batchesAtOnce) : rows;
    this.filters = new FilterFacts(shards);

    const perform = { here: performHere, jobs: performAsJobs, off: undefined }[upkeep]?.(this);
    const options = {
      policy: { ...DEFAULT_POLICY, ...parts.policy },
      perform,
      isServer: parts.isServer,
      onError: parts.onUpkeepError,
    };
    this.upkeep = new Upkeep(this, options);
    this.watch = perform && new RecallWatch(this, options);
  }

  /** Whether the call under way has the thread to itself. A server's thread is for its next request. */
  get isAlone(): boolean {
    return !this.#isServer && this.#calls.count === 1;
  }

  /** Whether a call could start now, and be alone. */
  get isIdle(): boolean {
    return this.#calls.count === 0 && !this.#calls.isClosed;
  }

  /** Runs a public call, unless the database is closed. */
  call<T>(work: () => Promise<T>): Promise<T> {
    return this.#calls.run(work);
  }

  /** Runs a public call that may commit, so that later calls see what it did. */
  change<T>(name: string, work: () => Promise<T>): Promise<T> {
    return this.call(() => work().finally(() => this.snapshots.forget(name)));
  }

  writerOf(name: string): LogWriter {
    const writer =
      this.#writers.get(name) ??
      new LogWriter(this.builder.store, this.snapshots, name, this.upkeep);
    this.#writers.set(name, writer);
    return writer;
  }

  close(): Promise<void> {
    return this.#calls.close(async () => {
      for (const writer of this.#writers.values()) await writer.idle();
      await this.watch?.close();
      await this.upkeep.close();
      await this.driver.close();
      this.rows.close();
      closeEnvironment(this.builder);
    });
  }
}
