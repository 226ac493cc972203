export type { Logger } from "pino";
export { Admission, type AdmissionLimits } from "./admission.ts";
export { type ApiKey, checkReach, checkRole, reaches } from "./api-keys.ts";
export { type Caller, requestIdFrom } from "./caller.ts";
export { type ChannelSettings, internalChannel } from "./channel.ts";
export { type Gate, isLoopback, openApiGate, openClusterGate } from "./gates.ts";
export { createHandlers, type Guard, type Handlers } from "./handlers.ts";
export { HTTP_TIMEOUTS, type HttpListener, listenHttp, pathOf, reply } from "./http.ts";
export { createLogger, throttled } from "./logger.ts";
export { LATENCY_BUCKETS, Metrics, type Series } from "./metrics.ts";
export { type RpcOptions, type RpcServer, startRpcServer } from "./server.ts";
export {
  type Addresses,
  type ClusterConfig,
  type RunningService,
  type SecuritySettings,
  type ServiceConfig,
  slowQueryMsOf,
} from "./service.ts";
export { openClusterTls, type TlsFiles } from "./tls.ts";
export { readNamedFile } from "./watched-files.ts";
