import { startWorkerService, type WorkerConfig } from "@nearfield/cluster/queue";
import type { RunningService } from "@nearfield/rpc";

/** Training uses every thread, and holds its whole sample in memory. */
const DEFAULT_TASKS = 1;

export function startTrainer(config: WorkerConfig): Promise<RunningService> {
  return startWorkerService(config, { queue: "trainer", slots: config.tasks ?? DEFAULT_TASKS });
}
