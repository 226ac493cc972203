import type { Database } from "@nearfield/common";
import { Runtime } from "@nearfield/native";
import { type ObjectStore, openStore } from "@nearfield/store";
import { type BuildBudget, DEFAULT_BUDGET } from "./build/budget.ts";
import { InProcessRunner } from "./build/job-runner.ts";
import { SnapshotCache } from "./catalog/snapshot-cache.ts";
import { checkInteger } from "./checks.ts";
import { EngineDatabase } from "./database.ts";
import { LocalShards } from "./query/local-shards.ts";
import { Session } from "./session.ts";

export interface OpenOptions {
  /** Threads for searches and builds. Default: the processors that this process may use. */
  threads?: number;
}

const MAX_THREADS = 1024;

/** Opens the store in a folder, with the engine in this process. The first write creates the folder. */
export async function open(location: string, options: OpenOptions = {}): Promise<Database> {
  return openEmbedded(await openStore(location), options);
}

/** Fills the three seams, the store, the job runner and the shard transport, for one process. */
export function openEmbedded(
  store: ObjectStore,
  { threads, budget = DEFAULT_BUDGET }: OpenOptions & { budget?: BuildBudget },
): Database {
  if (threads !== undefined) checkInteger("threads", threads, 1, MAX_THREADS);
  const environment = { store, runtime: new Runtime(threads) };
  const builder = { ...environment, runner: new InProcessRunner(environment), budget };
  return new EngineDatabase(
    new Session(builder, new LocalShards(environment), new SnapshotCache(store)),
  );
}
