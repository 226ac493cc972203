import { closeEnvironment } from "@nearfield/engine";
import { internal } from "@nearfield/proto";
import { Metrics, openClusterGate, type RunningService, startRpcServer } from "@nearfield/rpc";
import { openEnvironment } from "../metered-environment.ts";
import { RollCall } from "../roll-call.ts";
import { startFlushWorker } from "./flush-worker.ts";
import type { QueueConfig, TaskQueueName } from "./queues.ts";
import { TaskWorker } from "./task-worker.ts";

export interface WorkerConfig extends QueueConfig {
  /** How many tasks it runs at once. */
  tasks?: number;
}

const STOP_GRACE_MS = 500;

/** All that a trainer and a builder share. It is serving once it has reached Redis. */
export async function startWorkerService(
  config: QueueConfig,
  work: { queue: TaskQueueName; slots: number; flushes?: boolean },
): Promise<RunningService> {
  const gate = openClusterGate(config, config.log);
  const metrics = new Metrics();
  const environment = await openEnvironment(config, metrics);
  let worker: TaskWorker | undefined;
  let flusher: { close(): Promise<void> } | undefined;
  const release = async (): Promise<void> => {
    await Promise.all([worker?.close(), flusher?.close()]);
    closeEnvironment(environment);
  };
  const implementation: internal.WorkerServiceServer = {
    getWork: (_, respond) => respond(null, describeWork(worker)),
  };

  try {
    await environment.store.probe();
    worker = new TaskWorker(config, environment, work, metrics);
    if (work.flushes) flusher = startFlushWorker(config, environment);
    const definition = internal.WorkerServiceService;
    const server = await startRpcServer(config, { definition, implementation, gate, metrics });
    const roll = new RollCall(config, metrics, { role: work.queue, address: server.address });
    worker.ready.then(() => server.setServing(true));
    return {
      address: server.address,
      httpAddress: server.httpAddress,
      async stop() {
        await Promise.all([server.stop(STOP_GRACE_MS), release(), roll.close()]);
      },
    };
  } catch (error) {
    await release();
    throw error;
  }
}

function describeWork(worker: TaskWorker | undefined): internal.GetWorkResponse {
  return {
    running: Array.from(worker?.running ?? [], ({ root, task, progress }) => ({
      jobId: root.id,
      kind: task.kind,
      output: task.output,
      progress,
    })),
    finished: BigInt(worker?.finished ?? 0),
  };
}
