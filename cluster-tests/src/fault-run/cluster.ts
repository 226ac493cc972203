import { rm } from "node:fs/promises";
import type { Database } from "@nearfield/common";
import { type Role, type ServiceNode, startCluster, type TestCluster } from "../harness/index.ts";
import { COLLECTION, type Deployment, type Endpoint, SETTINGS, type Victim } from "./deployment.ts";

const NODES: Record<Role, number> = { coordinator: 2, builder: 2, trainer: 1, searcher: 3 };
/** Of each node. Redis has 1. */
const WEIGHTS: Record<Role, number> = { coordinator: 5, builder: 2, trainer: 2, searcher: 2 };
/** Without retries, each call is one attempt, and the ledger knows of all of them. */
const CLIENT_OPTIONS = { retries: 0, timeoutMs: 30_000 };

class NodeVictim implements Victim {
  readonly role: Role;
  readonly weight: number;
  #endpoint?: Endpoint;

  constructor(
    private readonly cluster: TestCluster,
    private readonly node: ServiceNode,
  ) {
    this.role = node.role;
    this.weight = WEIGHTS[node.role];
  }

  isRunning(): boolean {
    return this.node.pid !== undefined;
  }

  async kill(): Promise<void> {
    await this.node.kill();
    this.#endpoint = undefined;
  }

  async start(): Promise<void> {
    await this.node.start();
    await this.connect();
  }

  /** A new client, since the old one would wait before it tried the address again. */
  async connect(): Promise<void> {
    if (this.role !== "coordinator") return;
    const db: Database = await this.cluster.connect(this.node, CLIENT_OPTIONS);
    this.#endpoint = Object.assign(await db.collection(COLLECTION), { gc: db.gc.bind(db) });
  }

  endpoint(): Endpoint | undefined {
    return this.#endpoint;
  }
}

/** Every service, on real S3 and Redis. */
export async function deployCluster(): Promise<Deployment> {
  const cluster = await startCluster({ nodes: NODES });
  const services = cluster.nodes().map((node) => new NodeVictim(cluster, node));
  try {
    await (await cluster.connect()).createCollection(COLLECTION, SETTINGS);
    for (const service of services) await service.connect();
  } catch (error) {
    await cluster.stop();
    throw error;
  }
  const redis: Victim = {
    role: "redis",
    weight: 1,
    isRunning: () => true,
    kill: () => cluster.redis.stop(),
    start: () => cluster.redis.restart(),
  };
  const victims = [...services, redis];
  return {
    store: cluster.store,
    storeEnv: cluster.storeEnv,
    victims,
    hasLateWrites: true,
    async loseAllButStore() {
      await Promise.all(victims.map((victim) => victim.kill()));
      for (const { cacheDir } of cluster.nodes())
        await rm(cacheDir, { recursive: true, force: true });
    },
    stop: () => cluster.stop(),
  };
}
