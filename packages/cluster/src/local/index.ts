export { type LocalClusterConfig, startLocalCluster } from "./local-cluster.ts";
export { type Exit, type Role, ServiceProcess } from "./service-process.ts";
