import { OpenCalls } from "@nearfield/common";
import type { Builder } from "./build/builder.ts";
import type { SnapshotCache } from "./catalog/snapshot-cache.ts";
import { closeEnvironment } from "./environment.ts";
import type { JobDriver } from "./jobs/job-driver.ts";
import type { ShardTransport } from "./query/shard-transport.ts";

/** What a database and its collections share: the three seams, and the count of calls under way. */
export class Session {
  readonly #calls = new OpenCalls();

  constructor(
    readonly builder: Builder,
    readonly driver: JobDriver,
    readonly shards: ShardTransport,
    readonly snapshots: SnapshotCache,
  ) {}

  /** Runs a public call, unless the database is closed. */
  call<T>(work: () => Promise<T>): Promise<T> {
    return this.#calls.run(work);
  }

  /** Runs a public call that may commit, so that later calls see what it did. */
  change<T>(name: string, work: () => Promise<T>): Promise<T> {
    return this.call(() => work().finally(() => this.snapshots.forget(name)));
  }

  close(): Promise<void> {
    return this.#calls.close(async () => {
      await this.driver.close();
      this.shards.close();
      closeEnvironment(this.builder);
    });
  }
}
