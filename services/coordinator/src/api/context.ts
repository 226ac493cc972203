import type { NodeStatus, ShardPlacement } from "@nearfield/cluster";
import type { ClusterStatus } from "@nearfield/common";
import type { EngineDatabase, Version } from "@nearfield/engine";
import type { v1 } from "@nearfield/proto";
import type { Admission, Handlers, TlsFiles } from "@nearfield/rpc";
import type { SearchLog } from "../monitoring/search-log.ts";
import type { ImportPolicy } from "./import-policy.ts";

/** What a coordinator has, and a lone server has not. */
export interface ClusterParts {
  describe(): ClusterStatus;
  placementOf(version: Version): ShardPlacement[];
  /** Rejects while Redis is down. */
  nodes(): Promise<NodeStatus[]>;
  tls?: TlsFiles;
}

/** What the handlers of the public API share. */
export interface ApiContext extends Handlers {
  database: EngineDatabase;
  admission: Admission;
  imports: ImportPolicy;
  searches: SearchLog;
  /** Fires when the server starts to stop. */
  stopping: AbortSignal;
}

export type Calls<Name extends keyof v1.NearfieldServiceService> = Pick<
  v1.NearfieldServiceServer,
  Name
>;
