export {
  type LocalClusterConfig,
  startLocalCluster,
  threadsOnOneMachine,
} from "./local-cluster.ts";
export { type Exit, type Role, ServiceProcess } from "./service-process.ts";
