import { setMaxListeners } from "node:events";
import { watchProcess } from "@nearfield/cluster";
import type { ClusterStatus } from "@nearfield/common";
import type { EngineDatabase } from "@nearfield/engine";
import { toWireCluster, v1 } from "@nearfield/proto";
import {
  Admission,
  type ApiKey,
  createHandlers,
  Metrics,
  openApiGate,
  type RpcServer,
  reaches,
  type ServiceConfig,
  startRpcServer,
} from "@nearfield/rpc";
import { type RunningConsole, startConsole } from "../console/server.ts";
import { SearchLog } from "../monitoring/search-log.ts";
import { addCollectionMetrics, addJobMetrics } from "../monitoring/store-metrics.ts";
import { createGuard, roleFor } from "./access.ts";
import { classifyCalls } from "./classify-calls.ts";
import { clusteringCalls } from "./clustering-calls.ts";
import { collectionCalls } from "./collection-calls.ts";
import type { ApiContext, ClusterParts } from "./context.ts";
import { graphCalls } from "./graph-calls.ts";
import { ImportPolicy } from "./import-policy.ts";
import { jobCalls } from "./job-calls.ts";
import { readCalls } from "./read-calls.ts";
import { rowCalls } from "./row-calls.ts";
import { writeCalls } from "./write-calls.ts";

const DEFAULT_MAX_REQUESTS = 1024;
const DEFAULT_MAX_REQUEST_BYTES = 512 * 2 ** 20;

/** Serves the public API and the console, and reports as healthy. The caller closes `database` after stopping it. */
export async function startApi(
  config: ServiceConfig,
  database: EngineDatabase,
  metrics = new Metrics(),
  cluster?: ClusterParts,
): Promise<RpcServer & { consoleUrl?: string }> {
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const context: ApiContext = {
    ...createHandlers(config.log, createGuard(database, config.log)),
    database,
    imports: new ImportPolicy(config.importFrom ?? [], config.store),
    admission: new Admission(
      "this server",
      {
        requests: config.maxRequests ?? DEFAULT_MAX_REQUESTS,
        bytes: config.maxRequestBytes ?? DEFAULT_MAX_REQUEST_BYTES,
      },
      metrics,
    ),
    searches: new SearchLog(config, metrics),
    stopping: stopping.signal,
  };
  const implementation: v1.NearfieldServiceServer = {
    ...collectionCalls(context),
    ...readCalls(context),
    ...classifyCalls(context),
    ...rowCalls(context),
    ...writeCalls(context),
    ...jobCalls(context),
    ...graphCalls(context),
    ...clusteringCalls(context),
    getCluster: context.unary(async (_request, _signal, { key }) =>
      toWireCluster(visibleTo(key, cluster?.describe() ?? { searchers: [], loads: [] })),
    ),
  };
  addCollectionMetrics(metrics, database, cluster);
  addJobMetrics(metrics, database);
  const gate = openApiGate(config, config.log, roleFor);
  const server = await startRpcServer(config, {
    definition: v1.NearfieldServiceService,
    implementation,
    gate,
    metrics,
    clientTls: cluster?.tls,
  });
  let page: RunningConsole | undefined;
  if (config.consoleListen) {
    const itself = watchProcess(config, { role: "serve", address: server.address });
    const nodes = async () => cluster?.nodes() ?? [itself()];
    const parts = { context, cluster, nodes, gate, log: config.log };
    page = await startConsole(config.consoleListen, parts).catch(async (error: unknown) => {
      await server.stop(0);
      throw error;
    });
  }
  server.setServing(true);
  return {
    ...server,
    consoleUrl: page?.url,
    stop(graceMs) {
      stopping.abort();
      page?.close();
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
