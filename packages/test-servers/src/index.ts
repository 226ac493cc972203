export { startBrowser } from "./browser.ts";
export {
  type Authority,
  type Certificate,
  type Grant,
  makeAuthority,
  writeKeyFile,
} from "./credentials.ts";
export {
  type Fault,
  type FaultScope,
  type FaultyProxy,
  type SeenRequest,
  startFaultyProxy,
} from "./faulty-proxy.ts";
export { freePort, freePorts } from "./ports.ts";
export { type RedisOptions, type RedisServer, startRedis } from "./redis.ts";
export type { S3Server } from "./s3-access.ts";
export { startS3 } from "./seaweedfs.ts";
export { sharedS3 } from "./shared-s3.ts";
