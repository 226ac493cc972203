import type { Database } from "@nearfield/common";
import { type ObjectStore, openStore } from "@nearfield/store";
import type { BuildBudget } from "./build/budget.ts";
import { EngineDatabase } from "./database.ts";
import { createEnvironment, type ProcessOptions } from "./environment.ts";
import { InProcessDriver } from "./jobs/job-driver.ts";
import { LocalShards } from "./query/local-shards.ts";

export type OpenOptions = ProcessOptions;

/**
 * Opens the store in a folder or at `s3://bucket/prefix`, with the engine in this process. The first
 * write creates the folder.
 */
export async function open(location: string, options: OpenOptions = {}): Promise<Database> {
  return openEmbedded(await openStore(location), options);
}

export function openEmbedded(
  store: ObjectStore,
  options: OpenOptions & { budget?: BuildBudget },
): EngineDatabase {
  const environment = createEnvironment(store, options);
  return new EngineDatabase({
    environment,
    driver: new InProcessDriver(environment),
    shards: new LocalShards(environment),
    budget: options.budget,
  });
}
