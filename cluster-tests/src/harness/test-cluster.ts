import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { connect } from "@nearfield/client";
import { type Role, threadsOnOneMachine } from "@nearfield/cluster/local";
import {
  type FaultyProxy,
  type RedisOptions,
  type RedisServer,
  type S3Server,
  sharedS3,
  startFaultyProxy,
  startRedis,
} from "@nearfield/test-servers";
import { cleanEnv, type Outcome, runCommand } from "./command.ts";
import { Log } from "./log.ts";
import { type NodeOptions, ServiceNode } from "./service-node.ts";

export interface ClusterOptions {
  /** `faulty-s3` is S3 behind the faulty proxy. Default: `s3`. */
  store?: "s3" | "faulty-s3" | "folder";
  /** How many of each service to start with. Default: one. */
  nodes?: Partial<Record<Role, number>>;
  /** For every service. The lock timeout is 2 seconds unless it is set here. */
  env?: NodeJS.ProcessEnv;
  redis?: RedisOptions;
}

interface Servers {
  folder: string;
  redis: RedisServer;
  s3?: { server: S3Server; bucket: string };
  proxy?: FaultyProxy;
}

type Client = Awaited<ReturnType<typeof connect>>;

const ONE_OF_EACH: Record<Role, number> = { coordinator: 1, trainer: 1, builder: 1, searcher: 1 };

/** Resolves once every service is healthy. None of its processes outlives this one. */
export async function startCluster(options: ClusterOptions = {}): Promise<TestCluster> {
  const { store = "s3", nodes, env } = options;
  const server = store === "folder" ? undefined : await sharedS3();
  const cluster = new TestCluster(
    {
      s3: server && { server, bucket: await server.createBucket() },
      redis: await startRedis(options.redis),
      proxy: server && store === "faulty-s3" ? await startFaultyProxy(server.endpoint) : undefined,
      folder: await mkdtemp(join(tmpdir(), "nearfield-cluster-")),
    },
    env,
  );
  try {
    await cluster.addAll({ ...ONE_OF_EACH, ...nodes });
  } catch (error) {
    await cluster.stop();
    throw error;
  }
  return cluster;
}

/** Real processes of `bin/nearfield.js`, with a Redis and a store of their own. */
export class TestCluster {
  /** What `--store` takes. */
  readonly store: string;
  /** The variables that lead to the store, through the proxy if there is one. */
  readonly storeEnv: NodeJS.ProcessEnv;
  /** For any files. It is deleted by `stop`. */
  readonly folder: string;
  readonly redis: RedisServer;
  /** The lines of all nodes, each with its name as `node`. */
  readonly log = new Log();

  readonly #nodes: ServiceNode[] = [];
  readonly #clients: Client[] = [];

  constructor(
    private readonly servers: Servers,
    private readonly env: NodeJS.ProcessEnv = {},
  ) {
    const { folder, redis, s3, proxy } = servers;
    this.folder = folder;
    this.redis = redis;
    this.store = s3 ? `s3://${s3.bucket}/store` : join(folder, "store");
    this.storeEnv = { ...s3?.server.env, ...(proxy && { AWS_ENDPOINT_URL: proxy.endpoint }) };
  }

  get proxy(): FaultyProxy {
    if (this.servers.proxy) return this.servers.proxy;
    throw new Error('only a cluster with the store "faulty-s3" has a proxy');
  }

  /** In the order in which they were added, running or not. */
  nodes(role?: Role): ServiceNode[] {
    return this.#nodes.filter((node) => node.role === (role ?? node.role));
  }

  node(role: Role, index = 0): ServiceNode {
    const node = this.nodes(role)[index];
    if (node) return node;
    throw new Error(`there is no ${role} at index ${index}`);
  }

  async add(role: Role, options: NodeOptions = {}): Promise<ServiceNode> {
    const name = `${role}-${this.nodes(role).length + 1}`;
    const env = {
      ...cleanEnv(),
      ...this.storeEnv,
      NEARFIELD_STORE: this.store,
      NEARFIELD_REDIS: this.redis.url,
      NEARFIELD_LOCK_TIMEOUT: "2",
      NEARFIELD_IMPORT_FROM: this.servers.s3 && `s3://${this.servers.s3.bucket}/inputs`,
      ...this.env,
      ...options.env,
    };
    const cacheDir = join(this.folder, "caches", name);
    const node = new ServiceNode({ ...options, role, name, env, cacheDir, clusterLog: this.log });
    this.#nodes.push(node);
    await node.start();
    return node;
  }

  /** Starts so many of each service at once. They share the machine's threads. */
  async addAll(counts: Record<Role, number>): Promise<void> {
    const roles = Object.entries(counts).flatMap(([role, count]) =>
      Array<Role>(count).fill(role as Role),
    );
    await Promise.all(
      roles.map((role) => {
        const threads = threadsOnOneMachine(role, Math.max(1, counts.searcher));
        return this.add(role, { env: { NEARFIELD_THREADS: threads?.toString() } });
      }),
    );
  }

  /** Stores bytes, or the file at a path, beside the store. Resolves to the object's `s3://` URL. */
  async putInput(key: string, content: Uint8Array | string): Promise<string> {
    const { s3 } = this.servers;
    if (!s3) throw new Error("a cluster on a folder has no S3 to keep inputs in");
    await s3.server.put(s3.bucket, `inputs/${key}`, content);
    return `s3://${s3.bucket}/inputs/${key}`;
  }

  /** The client is closed by `stop`. */
  async connect(
    coordinator = this.node("coordinator"),
    options?: Parameters<typeof connect>[1],
  ): Promise<Client> {
    const client = await connect(coordinator.address, options);
    this.#clients.push(client);
    return client;
  }

  /** Runs a data command against the first coordinator. */
  run(...args: string[]): Promise<Outcome> {
    return runCommand([...args, "--server", this.node("coordinator").address]);
  }

  /** Kills everything, and deletes its files. */
  async stop(): Promise<void> {
    // Not awaited: a client waits for its calls, and a failed test may have left some open.
    for (const client of this.#clients) client.close().catch(() => {});
    await Promise.all(this.#nodes.map((node) => node.kill()));
    await Promise.all([this.redis.stop(), this.servers.proxy?.stop()]);
    await rm(this.folder, { recursive: true, force: true });
  }
}
