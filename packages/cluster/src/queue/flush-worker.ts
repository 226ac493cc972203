import { messageOf } from "@nearfield/common";
import { advanceJob, type Environment, InProcessRunner } from "@nearfield/engine";
import { toQueueError } from "./failures.ts";
import type { QueueConfig, RootData } from "./queues.ts";
import { WorkerPool } from "./worker-pool.ts";

/**
 * Writers wait for flushes, and a flush is small and bounded. So it has a queue and a slot of its own,
 * where no build is ahead of it, and runs whole in one process, without a round trip for each step.
 */
export function startFlushWorker(
  config: QueueConfig,
  environment: Environment,
): WorkerPool<RootData, void> {
  return new WorkerPool(config, {
    queue: "flush",
    slots: 1,
    async process({ data: { id, attempt } }, signal) {
      const log = config.log.child({ job: id, attempt });
      const startedMs = performance.now();
      try {
        const runner = new InProcessRunner(environment);
        await advanceJob(environment, id, { attempt, runner, signal });
      } catch (error) {
        if (signal.aborted) throw error;
        log.warn({ cause: messageOf(error) }, "job could not be advanced");
        throw toQueueError(error);
      }
      log.info({ tookMs: Math.round(performance.now() - startedMs) }, "flush ended");
    },
  });
}
