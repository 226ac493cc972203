import type { Logger } from "pino";

/** What every service is started with. */
export interface ServiceConfig {
  /** HOST:PORT. Port 0 takes a free one. */
  listen: string;
  /** A folder, or `s3://bucket/prefix`. */
  store: string;
  threads?: number;
  cacheDir?: string;
  cacheBytes?: number;
  /** The most searches, look-ups and uploads that the public API has under way. */
  maxRequests?: number;
  /** The most bytes that those and their expected answers have. */
  maxRequestBytes?: number;
  log: Logger;
}

export interface ClusterConfig extends ServiceConfig {
  /** `redis://host:port`. */
  redis: string;
}

export interface RunningService {
  /** HOST:PORT, as bound. */
  address: string;
  /** Finishes or hands over the work under way, and releases everything. */
  stop(): Promise<void>;
}
