import { type Progress, throwIfCancelled } from "@nearfield/common";
import type { Environment } from "../environment.ts";
import { runTask, type Task } from "./tasks.ts";

export interface RunOptions {
  signal?: AbortSignal;
  onTaskProgress?: (index: number, progress: Progress) => void;
  onTaskDone?: (index: number) => void;
}

/** Where a build's tasks run. */
export interface JobRunner {
  /**
   * Runs independent tasks. If any fails it rejects with the error of the first in the list that
   * did, and only once none is running, so that the caller can delete what they wrote.
   */
  run(tasks: readonly Task[], options: RunOptions): Promise<void>;
}

/** Each task uses every thread, so two are enough: one computes while the other reads or writes. */
const TASKS_AT_ONCE = 2;

export class InProcessRunner implements JobRunner {
  constructor(private readonly environment: Environment) {}

  async run(
    tasks: readonly Task[],
    { signal, onTaskProgress, onTaskDone }: RunOptions,
  ): Promise<void> {
    const waiting = [...tasks.entries()].reverse();
    const failures: { index: number; error: unknown }[] = [];
    const work = async (): Promise<void> => {
      for (let next = waiting.pop(); next && failures.length === 0; next = waiting.pop()) {
        const [index, task] = next;
        const onProgress =
          onTaskProgress && ((progress: Progress) => onTaskProgress(index, progress));
        try {
          throwIfCancelled(signal);
          await runTask(task, { ...this.environment, signal, onProgress });
          onTaskDone?.(index);
        } catch (error) {
          failures.push({ index, error });
        }
      }
    };
    await Promise.all(Array.from({ length: TASKS_AT_ONCE }, work));
    const [first] = failures.sort((a, b) => a.index - b.index);
    if (first) throw first.error;
  }
}
