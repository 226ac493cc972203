export type { Logger } from "pino";
export { Admission, type AdmissionLimits } from "./admission.ts";
export { INTERNAL_CHANNEL } from "./channel.ts";
export { createHandlers, type Handlers } from "./handlers.ts";
export { createLogger } from "./logger.ts";
export { type RpcOptions, type RpcServer, startRpcServer } from "./server.ts";
export type { ClusterConfig, RunningService, ServiceConfig } from "./service.ts";
