import type { Database } from "@nearfield/common";
import { type ObjectStore, openStore } from "@nearfield/store";
import { EngineDatabase } from "./database.ts";
import { createEnvironment, type ProcessOptions } from "./environment.ts";
import { InProcessDriver } from "./jobs/job-driver.ts";
import { LocalShards } from "./query/local-shards.ts";

import type { EngineParts } from "./session.ts";

export interface OpenOptions extends ProcessOptions {
  /**
   * Whether this process flushes, compacts, retrains, collects garbage and watches recall by itself.
   * Default true. Without it, writes are refused in the end unless something else does.
   */
  upkeep?: boolean;
  /** Told of upkeep that failed, which is tried again. */
  onUpkeepError?: (error: unknown, collection: string) => void;
}

/**
 * Opens the store in a folder or at `s3://bucket/prefix`, with the engine in this process. The first
 * write creates the folder.
 */
export async function open(location: string, options: OpenOptions = {}): Promise<Database> {
  return openEmbedded(await openStore(location), { ...options, holdsRuns: true });
}

export function openEmbedded(
  store: ObjectStore,
  options: OpenOptions & Pick<EngineParts, "budget" | "holdsRuns" | "policy">,
): EngineDatabase {
  const environment = createEnvironment(store, options);
  return new EngineDatabase({
    environment,
    driver: new InProcessDriver(environment),
    shards: new LocalShards(environment),
    upkeep: options.upkeep === false ? "off" : "here",
    onUpkeepError: options.onUpkeepError,
    budget: options.budget,
    holdsRuns: options.holdsRuns,
    policy: options.policy,
  });
}
