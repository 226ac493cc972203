// What the two modes of a fault run have in common.

import type { Collection, CreateOptions, Database } from "@nearfield/common";
import { DIMENSION } from "./rows.ts";

export const COLLECTION = "things";

export const SETTINGS: CreateOptions = { dimension: DIMENSION, shards: 4, replicas: 2 };

/** A way to the collection: an embedded process, or a coordinator. */
export type Endpoint = Omit<
  Collection,
  | "name"
  | "graph"
  | "searchBatch"
  | "tune"
  | "classify"
  | "classifyBatch"
  | "searchStream"
  | "cluster"
> &
  Pick<Database, "gc">;

export interface Victim {
  /** What the report counts it as. */
  role: string;
  /** Victims are drawn in proportion to it. */
  weight: number;
  isRunning(): boolean;
  /** kill -9. */
  kill(): Promise<void>;
  start(): Promise<void>;
  /** If it is one, and is running. */
  endpoint?(): Endpoint | undefined;
}

/** Running processes, with an empty collection. */
export interface Deployment {
  store: string;
  storeEnv: NodeJS.ProcessEnv;
  victims: readonly Victim[];
  /** Whether a write can take effect after its call has failed. */
  hasLateWrites: boolean;
  /** Ends every process, and deletes all but the store. */
  loseAllButStore(): Promise<void>;
  stop(): Promise<void>;
}
