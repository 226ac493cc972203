import { startWorkerService, type WorkerConfig } from "@nearfield/cluster/queue";
import type { RunningService } from "@nearfield/rpc";

/** Each task uses every thread, so two are enough: one computes while the other reads or writes. */
const DEFAULT_TASKS = 2;

export function startBuilder(config: WorkerConfig): Promise<RunningService> {
  return startWorkerService(config, {
    queue: "builder",
    slots: config.tasks ?? DEFAULT_TASKS,
    flushes: true,
  });
}
