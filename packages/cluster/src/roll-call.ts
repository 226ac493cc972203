// Which processes of a cluster are alive, and how busy, for its operators. Nothing else depends on it.

import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { setTimeout } from "node:timers/promises";
import type { ClusterConfig, Metrics, ServiceConfig } from "@nearfield/rpc";
import type { Redis } from "ioredis";
import * as z from "zod/mini";
import { threadsOf } from "./metered-environment.ts";
import { connectImpatiently } from "./queue/connections.ts";
import { readExpiring, redisPrefix, writeExpiring } from "./redis.ts";

const nodeSchema = z.object({
  role: z.string(),
  /** A searcher's id, or else the host's name. */
  name: z.string(),
  address: z.string(),
  version: z.optional(z.string()),
  uptimeSeconds: z.number(),
  threads: z.number(),
  /** How many processors it has kept busy of late. */
  cpus: z.number(),
  memoryBytes: z.number(),
});

export type NodeStatus = z.infer<typeof nodeSchema>;
type Identity = Pick<NodeStatus, "role" | "address"> & { name?: string };

const BEAT_INTERVAL_MS = 2000;
const EXPIRY_MS = 7000;
const LEAVE_TIMEOUT_MS = 200;

/** Gives a function that describes this process. */
export function watchProcess(config: ServiceConfig, identity: Identity): () => NodeStatus {
  const fixed = {
    ...identity,
    name: identity.name ?? hostname(),
    version: config.version,
    threads: threadsOf(config),
  };
  let [sinceSeconds, usedSeconds, cpus] = [0, 0, 0];
  return () => {
    const uptimeSeconds = process.uptime();
    if (uptimeSeconds - sinceSeconds >= 1) {
      const { user, system } = process.cpuUsage();
      const total = (user + system) / 1e6;
      cpus = (total - usedSeconds) / (uptimeSeconds - sinceSeconds);
      [sinceSeconds, usedSeconds] = [uptimeSeconds, total];
    }
    return { ...fixed, uptimeSeconds, cpus, memoryBytes: process.memoryUsage.rss() };
  };
}

export class RollCall {
  readonly #id = randomUUID();
  readonly #redis: Redis;
  readonly #indexKey: string;
  readonly #describe: () => NodeStatus;
  readonly #timer = setInterval(() => this.#beat(), BEAT_INTERVAL_MS).unref();
  #isHeard = false;

  constructor(config: ClusterConfig, metrics: Metrics, identity: Identity) {
    this.#indexKey = `${redisPrefix(config)}:nodes`;
    this.#describe = watchProcess(config, identity);
    this.#redis = connectImpatiently(config).on("ready", () => this.#beat());
    metrics.gauge("redis_up", "1 if Redis took this process's last heartbeat", () =>
      Number(this.#isHeard),
    );
  }

  /** In order of role and name. Rejects while Redis is down. */
  async nodes(): Promise<NodeStatus[]> {
    const texts = await readExpiring(this.#redis, this.#indexKey);
    const rank = ({ role, name, address }: NodeStatus) => `${role} ${name} ${address}`;
    return [...texts.values()]
      .flatMap((text) => nodeSchema.safeParse(JSON.parse(text)).data ?? [])
      .sort((a, b) => rank(a).localeCompare(rank(b), "en", { numeric: true }));
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    const left = this.#redis.srem(this.#indexKey, this.#id).catch(() => {});
    await Promise.race([left, setTimeout(LEAVE_TIMEOUT_MS, undefined, { ref: false })]);
    this.#redis.disconnect();
  }

  async #beat(): Promise<void> {
    const text = JSON.stringify(this.#describe());
    this.#isHeard = await writeExpiring(
      this.#redis,
      this.#indexKey,
      this.#id,
      text,
      EXPIRY_MS,
    ).then(
      () => true,
      () => false,
    );
  }
}
