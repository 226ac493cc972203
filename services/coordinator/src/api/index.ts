import { setMaxListeners } from "node:events";
import type { ClusterStatus } from "@nearfield/common";
import type { EngineDatabase } from "@nearfield/engine";
import { toWireCluster, v1 } from "@nearfield/proto";
import {
  Admission,
  createHandlers,
  type RpcServer,
  type ServiceConfig,
  startRpcServer,
} from "@nearfield/rpc";
import { collectionCalls } from "./collection-calls.ts";
import type { ApiContext } from "./context.ts";
import { graphCalls } from "./graph-calls.ts";
import { jobCalls } from "./job-calls.ts";
import { readCalls } from "./read-calls.ts";
import { rowCalls } from "./row-calls.ts";
import { writeCalls } from "./write-calls.ts";

const DEFAULT_MAX_REQUESTS = 1024;
const DEFAULT_MAX_REQUEST_BYTES = 512 * 2 ** 20;

/** Serves the public API, and reports as healthy. The caller closes `database` after stopping it. */
export async function startApi(
  config: ServiceConfig,
  database: EngineDatabase,
  describeCluster: () => ClusterStatus = () => ({ searchers: [], loads: [] }),
): Promise<RpcServer> {
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const context: ApiContext = {
    ...createHandlers(config.log),
    database,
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
    getCluster: context.unary(async () => toWireCluster(describeCluster())),
  };
  const definition = v1.NearfieldServiceService;
  const server = await startRpcServer({ listen: config.listen, definition, implementation });
  server.setServing(true);
  return {
    ...server,
    stop(graceMs) {
      stopping.abort();
      return server.stop(graceMs);
    },
  };
}
