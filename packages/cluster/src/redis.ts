import { createHash } from "node:crypto";
import { resolve } from "node:path";
import { isS3Input, messageOf, NearfieldError } from "@nearfield/common";
import type { ClusterConfig } from "@nearfield/rpc";
import { Redis, type RedisOptions } from "ioredis";

const MAX_RECONNECT_DELAY_MS = 500;

/** Starts every key. It follows from the store, so clusters can share one Redis. */
export function redisPrefix({ store }: ClusterConfig): string {
  const location = isS3Input(store) ? store.replace(/\/+$/, "") : resolve(store);
  return `nearfield-${createHash("sha256").update(location).digest("hex").slice(0, 12)}`;
}

/** It reconnects for ever, and logs only when the connection is lost or regained. */
export function connectRedis({ redis: url, log }: ClusterConfig, options: RedisOptions): Redis {
  if (!/^rediss?:\/\/./.test(url) || !URL.canParse(url)) {
    // Not repeated, as it may hold a password.
    throw new NearfieldError(
      "invalid_argument",
      "--redis must be a URL like redis://127.0.0.1:6379",
    );
  }
  const redis = new Redis(url, {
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
