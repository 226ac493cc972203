export { QueueDriver } from "./queue-driver.ts";
export type { QueueConfig } from "./queues.ts";
export { startWorkerService, type WorkerConfig } from "./worker-service.ts";
