export type { Exit, Role } from "@nearfield/cluster/local";
export { BIN, type Outcome, runCommand } from "./command.ts";
export { Log, type LogLine, type LogPattern } from "./log.ts";
export { type SecuredCluster, startSecuredCluster } from "./secured-cluster.ts";
export { type NodeOptions, ServiceNode } from "./service-node.ts";
export { type ClusterOptions, startCluster, TestCluster } from "./test-cluster.ts";
