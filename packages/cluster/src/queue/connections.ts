import type { ClusterConfig } from "@nearfield/rpc";
import type { Redis } from "ioredis";
import { connectRedis } from "../redis.ts";

const COMMAND_TIMEOUT_MS = 5000;

/** Its commands fail at once while Redis is down. */
export function connectImpatiently(config: ClusterConfig): Redis {
  // Every process that has one has a patient connection too, which logs the same events.
  const log = config.log.child({}, { level: "silent" });
  return connectRedis(
    { ...config, log },
    { enableOfflineQueue: false, commandTimeout: COMMAND_TIMEOUT_MS },
  );
}

/** Its commands wait for Redis to come back, as BullMQ's workers require. */
export function connectPatiently(config: ClusterConfig): Redis {
  return connectRedis(config, { maxRetriesPerRequest: null });
}
