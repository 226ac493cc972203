/** The cluster under test, and the data set in its S3. */
import { basename, join } from "node:path";
import { setTimeout } from "node:timers/promises";
import type { Connection } from "@nearfield/client";
import { type ClusterOptions, startCluster, type TestCluster } from "@nearfield/cluster-tests";
import type { Collection, CollectionInfo, CollectionSettings } from "@nearfield/common";
import type { Dataset } from "../datasets.ts";
import { WITHOUT_RETRIES } from "../load/search-load.ts";
import { loadLibrary } from "../product.ts";
import { counted, log, timed } from "../toolkit.ts";

const NODES = { coordinator: 1, trainer: 1, builder: 2, searcher: 3 };
/** The services' own default. The harness's is short, for tests of crashes. */
const LOCK_TIMEOUT_SECONDS = "15";
const WARM_TIMEOUT_MS = 120_000;
const WARM_POLL_MS = 100;

export interface Built {
  job: string;
  info: CollectionInfo;
  /** From the request until every shard is warm on a searcher. */
  seconds: number;
}

/** One collection, reached in both ways. */
export interface Sides {
  embedded: Collection;
  cluster: Collection;
}

export const SIDES = ["embedded", "cluster"] as const;

/** Embedded mode reads this process's variables, which must lead to the cluster's S3 alone. */
function adoptStoreEnv(env: NodeJS.ProcessEnv): void {
  for (const name of Object.keys(process.env)) {
    if (/^(AWS|NEARFIELD_STORE)_/.test(name)) delete process.env[name];
  }
  Object.assign(process.env, env);
}

/** Starts S3, Redis and the services, and removes them and their files when `work` has ended. */
export async function withCluster<T>(
  nodes: ClusterOptions["nodes"],
  work: (cluster: TestCluster, connection: Connection) => Promise<T>,
): Promise<T> {
  const env = { NEARFIELD_LOCK_TIMEOUT: LOCK_TIMEOUT_SECONDS };
  const cluster = await startCluster({ nodes, env });
  try {
    const { connect } = await loadLibrary();
    const connection = await connect(cluster.node("coordinator").address);
    try {
      return await work(cluster, connection);
    } finally {
      // Not awaited: it waits for open calls, which after a failure end only with the cluster.
      connection.close().catch(() => {});
    }
  } finally {
    await cluster.stop();
  }
}

export function withRig<T>(
  dataset: Dataset,
  signal: AbortSignal,
  work: (rig: Rig) => Promise<T>,
): Promise<T> {
  log("Starting S3, Redis, a coordinator, a trainer, two builders and three searchers");
  return withCluster(NODES, async (cluster, connection) => {
    adoptStoreEnv(cluster.storeEnv);
    const { base } = dataset.files;
    const input = await cluster.putInput(basename(base), base);
    return work(new Rig(cluster, connection, dataset, input, signal));
  });
}

export async function untilWarm(
  connection: Connection,
  { name, shards }: CollectionInfo,
  signal: AbortSignal,
): Promise<void> {
  const deadlineMs = performance.now() + WARM_TIMEOUT_MS;
  while (true) {
    const held = (await connection.cluster()).searchers.flatMap((searcher) => searcher.held);
    const warm = new Set(held.flatMap((part) => (part.collection === name ? part.shards : [])));
    if (warm.size === shards) return;
    if (performance.now() > deadlineMs) {
      throw new Error(`the searchers hold only ${warm.size} of the ${shards} shards of ${name}`);
    }
    await setTimeout(WARM_POLL_MS, undefined, { signal });
  }
}

export class Rig {
  constructor(
    readonly cluster: TestCluster,
    readonly connection: Connection,
    readonly dataset: Dataset,
    private readonly input: string,
    readonly signal: AbortSignal,
  ) {}

  /** The process id of this process, as `client`, and of each service. */
  processes(): Map<string, number> {
    const pids = new Map([["client", process.pid]]);
    for (const { name, pid } of this.cluster.nodes()) {
      if (pid === undefined) throw new Error(`${name} has ended`);
      pids.set(name, pid);
    }
    return pids;
  }

  /** Imports the data set from S3, through the cluster. */
  async build(name: string, settings: CollectionSettings & { shards: number }): Promise<Built> {
    const { connection, dataset, signal } = this;
    log(`Building ${settings.index} in ${counted(settings.shards, "shard")}`);
    const { value, seconds } = await timed(async () => {
      const options = { ...settings, metric: dataset.metric, signal };
      const { id } = await connection.startImport(name, this.input, options);
      const { state, error } = await connection.jobs.watch(id, { signal });
      if (state !== "succeeded") throw new Error(`the import ${state}: ${error?.message}`);
      const info = await (await connection.collection(name)).info();
      await untilWarm(connection, info, signal);
      return { job: id, info };
    });
    return { ...value, seconds };
  }

  /** The embedded side has all threads, and reads the cluster's own store. */
  async withSides<T>(name: string, work: (sides: Sides) => Promise<T>): Promise<T> {
    const cacheDir = join(this.cluster.folder, "caches", "embedded");
    const database = await (await loadLibrary()).open(this.cluster.store, { cacheDir });
    try {
      const cluster = await this.connection.collection(name);
      return await work({ embedded: await database.collection(name), cluster });
    } finally {
      await database.close();
    }
  }

  async withoutRetries<T>(name: string, work: (collection: Collection) => Promise<T>): Promise<T> {
    const { connect } = await loadLibrary();
    const connection = await connect(this.cluster.node("coordinator").address, WITHOUT_RETRIES);
    try {
      return await work(await connection.collection(name));
    } finally {
      await connection.close();
    }
  }
}
