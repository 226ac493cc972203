import type { DeviceOptions } from "@nearfield/common";
import type { Logger } from "pino";

/** Named after their flags. All but the switches and `clusterName` are paths. See docs/security.md. */
export interface SecuritySettings {
  apiKeys?: string;
  tlsCert?: string;
  tlsKey?: string;
  tlsClientCa?: string;
  clusterCert?: string;
  clusterKey?: string;
  clusterCa?: string;
  clusterName?: string;
  redisCa?: string;
  redisCert?: string;
  redisKey?: string;
  redisPasswordFile?: string;
  metricsKeys?: string;
  publicMetrics?: boolean;
  allowUnauthenticated?: boolean;
}

export interface ListenerConfig extends SecuritySettings {
  /** HOST:PORT. Port 0 takes a free one. */
  listen: string;
  /** Likewise, for the probes and the metrics. Default: none. */
  httpListen?: string;
  /** For the metrics: the command that runs, and its release. */
  role?: string;
  version?: string;
  log: Logger;
}

/** What every service is started with. */
export interface ServiceConfig extends ListenerConfig, DeviceOptions {
  /** A folder, or `s3://bucket/prefix`. */
  store: string;
  threads?: number;
  cacheDir?: string;
  cacheBytes?: number;
  /** The most searches, look-ups and uploads that the public API has under way. */
  maxRequests?: number;
  /** The most bytes that those and their expected answers have. */
  maxRequestBytes?: number;
  /** The `s3://` prefixes that clients may import from. Default: none. */
  importFrom?: string[];
  /** HOST:PORT of the console. Default: none. */
  consoleListen?: string;
  /** In seconds. A search that takes this long is logged. */
  slowQuery?: number;
}

const DEFAULT_SLOW_QUERY_SECONDS = 1;

export function slowQueryMsOf({ slowQuery = DEFAULT_SLOW_QUERY_SECONDS }: ServiceConfig): number {
  return 1000 * slowQuery;
}

export interface ClusterConfig extends ServiceConfig {
  /** `redis://host:port`, or `rediss://` for TLS. It may hold a password. */
  redis: string;
}

/** HOST:PORT of each listener, as bound. */
export interface Addresses {
  address: string;
  httpAddress?: string;
  consoleUrl?: string;
}

export interface RunningService extends Addresses {
  /** Finishes or hands over the work under way, and releases everything. */
  stop(): Promise<void>;
}
