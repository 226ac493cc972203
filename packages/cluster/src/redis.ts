import { createHash } from "node:crypto";
import { isIP } from "node:net";
import { resolve } from "node:path";
import { invalid, isS3Input, messageOf } from "@nearfield/common";
import { type ClusterConfig, readNamedFile } from "@nearfield/rpc";
import { Redis, type RedisOptions } from "ioredis";

const MAX_RECONNECT_DELAY_MS = 500;

/** Starts every key. It follows from the store, so clusters can share one Redis. */
export function redisPrefix({ store }: ClusterConfig): string {
  const location = isS3Input(store) ? store.replace(/\/+$/, "") : resolve(store);
  return `nearfield-${createHash("sha256").update(location).digest("hex").slice(0, 12)}`;
}

/** It reconnects for ever, and logs only when the connection is lost or regained. */
export function connectRedis(config: ClusterConfig, options: RedisOptions): Redis {
  const { log } = config;
  const url = urlOf(config);
  const redis = new Redis(url.href, {
    ...tlsOf(config, url),
    retryStrategy: (attempt) => Math.min(50 * attempt, MAX_RECONNECT_DELAY_MS),
    ...options,
  });
  let isDown = false;
  redis.on("error", (error) => {
    if (!isDown) log.warn({ cause: messageOf(error) }, "Redis cannot be reached");
    isDown = true;
  });
  redis.on("ready", () => {
    if (isDown) log.info("Redis is back");
    isDown = false;
  });
  return redis;
}

/** Keeps one process's entry, in a set of them, from expiring. */
export async function writeExpiring(
  redis: Redis,
  indexKey: string,
  id: string,
  text: string,
  expiryMs: number,
): Promise<void> {
  await Promise.all([
    redis.set(`${indexKey}:${id}`, text, "PX", expiryMs),
    redis.sadd(indexKey, id),
  ]);
}

/** The entries of that set, by id. */
export async function readExpiring(redis: Redis, indexKey: string): Promise<Map<string, string>> {
  const ids = await redis.smembers(indexKey);
  const texts = ids.length > 0 ? await redis.mget(ids.map((id) => `${indexKey}:${id}`)) : [];
  const expired = ids.filter((_, index) => !texts[index]);
  // One that comes back at this moment adds itself again with its next beat.
  if (expired.length > 0) await redis.srem(indexKey, expired);
  return new Map(ids.flatMap((id, index) => (texts[index] ? [[id, texts[index]]] : [])));
}

function urlOf({ redis, redisPasswordFile }: ClusterConfig): URL {
  // The value is not repeated, as it may hold a password.
  const refusal = invalid(
    "--redis must be a URL like redis://127.0.0.1:6379, with any password percent-encoded",
  );
  if (!/^rediss?:\/\/./.test(redis) || !URL.canParse(redis)) throw refusal;
  const url = new URL(redis);
  if (!/^(\/\d*)?$/.test(url.pathname) || url.hash || /%(?![\da-f]{2})/i.test(url.password))
    throw refusal;
  if (redisPasswordFile) {
    const password = readNamedFile("--redis-password-file", redisPasswordFile);
    url.password = encodeURIComponent(password.replace(/\r?\n$/, ""));
  }
  return url;
}

function tlsOf(
  { redisCa, redisCert, redisKey }: ClusterConfig,
  url: URL,
): Pick<RedisOptions, "tls"> {
  if (url.protocol !== "rediss:") {
    if (!redisCa && !redisCert && !redisKey) return {};
    throw invalid(
      "--redis-ca, --redis-cert and --redis-key are for TLS; write rediss:// in --redis",
    );
  }
  if (!redisCert !== !redisKey) throw invalid("give both --redis-cert and --redis-key, or neither");
  const read = (flag: string, path?: string) => (path ? readNamedFile(flag, path) : undefined);
  const host = url.hostname.replace(/^\[|\]$/g, "");
  return {
    tls: {
      ca: read("--redis-ca", redisCa),
      cert: read("--redis-cert", redisCert),
      key: read("--redis-key", redisKey),
      servername: isIP(host) ? undefined : host,
    },
  };
}
