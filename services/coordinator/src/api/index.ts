import { setMaxListeners } from "node:events";
import type { ClusterStatus } from "@nearfield/common";
import type { EngineDatabase } from "@nearfield/engine";
import { toWireCluster, v1 } from "@nearfield/proto";
import {
  Admission,
  type ApiKey,
  createHandlers,
  openApiGate,
  type RpcServer,
  reaches,
  type ServiceConfig,
  startRpcServer,
  type TlsFiles,
} from "@nearfield/rpc";
import { createGuard, roleFor } from "./access.ts";
import { collectionCalls } from "./collection-calls.ts";
import type { ApiContext } from "./context.ts";
import { graphCalls } from "./graph-calls.ts";
import { ImportPolicy } from "./import-policy.ts";
import { jobCalls } from "./job-calls.ts";
import { readCalls } from "./read-calls.ts";
import { rowCalls } from "./row-calls.ts";
import { writeCalls } from "./write-calls.ts";

const DEFAULT_MAX_REQUESTS = 1024;
const DEFAULT_MAX_REQUEST_BYTES = 512 * 2 ** 20;

/** What a coordinator has, and a lone server has not. */
export interface ClusterParts {
  describe(): ClusterStatus;
  tls?: TlsFiles;
}

/** Serves the public API, and reports as healthy. The caller closes `database` after stopping it. */
export async function startApi(
  config: ServiceConfig,
  database: EngineDatabase,
  cluster?: ClusterParts,
): Promise<RpcServer> {
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const context: ApiContext = {
    ...createHandlers(config.log, createGuard(database, config.log)),
    database,
    imports: new ImportPolicy(config.importFrom ?? [], config.store),
    admission: new Admission("this server", {
      requests: config.maxRequests ?? DEFAULT_MAX_REQUESTS,
      bytes: config.maxRequestBytes ?? DEFAULT_MAX_REQUEST_BYTES,
    }),
    stopping: stopping.signal,
  };
  const implementation: v1.NearfieldServiceServer = {
    ...collectionCalls(context),
    ...readCalls(context),
    ...rowCalls(context),
    ...writeCalls(context),
    ...jobCalls(context),
    ...graphCalls(context),
    getCluster: context.unary(async (_request, _signal, { key }) =>
      toWireCluster(visibleTo(key, cluster?.describe() ?? { searchers: [], loads: [] })),
    ),
  };
  const gate = openApiGate(config, config.log, roleFor);
  const server = await startRpcServer(config, {
    definition: v1.NearfieldServiceService,
    implementation,
    gate,
    clientTls: cluster?.tls,
  });
  server.setServing(true);
  return {
    ...server,
    stop(graceMs) {
      stopping.abort();
      return server.stop(graceMs);
    },
  };
}

function visibleTo(key: ApiKey | undefined, { searchers, loads }: ClusterStatus): ClusterStatus {
  const isVisible = ({ collection }: { collection: string }): boolean => reaches(key, collection);
  return {
    searchers: searchers.map((searcher) => ({
      ...searcher,
      held: searcher.held.filter(isVisible),
    })),
    loads: loads.filter(isVisible),
  };
}
