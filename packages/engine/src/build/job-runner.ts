import { type Progress, type TaskOptions, throwIfCancelled } from "@nearfield/common";
import type { Environment } from "../environment.ts";
import type { RunStore } from "./held-runs.ts";
import { runTask, type Task } from "./tasks.ts";

/** Tasks that are independent of each other. */
export interface Step {
  tasks: readonly Task[];
  /**
   * How their progress adds up: task i counts for `sizes[i]` of `unit`. Without it there is one
   * task, and its own progress is the step's.
   */
  tally?: Pick<Progress, "step" | "unit"> & { sizes: readonly number[] };
  /** Only for a runner in this process. */
  runs?: RunStore;
}

/** Where a build's tasks run. */
export interface JobRunner {
  /**
   * Resolves once every task's output exists. If tasks fail, it rejects with the error of the first
   * of them, and only once none is running. It may also reject with `Suspended`.
   */
  run(step: Step, options: TaskOptions): Promise<void>;
}

/**
 * The tasks have been handed to other processes. The job is to be run again from its start when they
 * are done; it will pass quickly over the steps whose outputs exist.
 */
export class Suspended extends Error {}

/** Each task uses every thread, so two are enough: one computes while the other reads or writes. */
const TASKS_AT_ONCE = 2;

export class InProcessRunner implements JobRunner {
  constructor(private readonly environment: Environment) {}

  async run(step: Step, { signal, onProgress }: TaskOptions): Promise<void> {
    const tally = onProgress && new StepTally(step, onProgress);
    const waiting = [...step.tasks.entries()].reverse();
    const failures: { index: number; error: unknown }[] = [];
    const work = async (): Promise<void> => {
      for (let next = waiting.pop(); next && failures.length === 0; next = waiting.pop()) {
        const [index, task] = next;
        try {
          throwIfCancelled(signal);
          const report = tally && ((progress: Progress) => tally.advance(index, progress));
          await runTask(task, { ...this.environment, runs: step.runs, signal, onProgress: report });
          tally?.finish(index);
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

/** Turns the progress of a step's tasks into that of the step. */
class StepTally {
  readonly #shares: number[];
  readonly #total: number;
  #done = 0;

  constructor(
    private readonly step: Step,
    private readonly report: (progress: Progress) => void,
  ) {
    this.#shares = step.tasks.map(() => 0);
    this.#total = step.tally?.sizes.reduce((sum, size) => sum + size, 0) ?? 0;
    this.#set(0, 0);
  }

  advance(index: number, progress: Progress): void {
    if (!this.step.tally) this.report(progress);
    else if (progress.total) this.#set(index, progress.done / progress.total);
  }

  finish(index: number): void {
    this.#set(index, 1);
  }

  #set(index: number, fraction: number): void {
    if (!this.step.tally) return;
    const { step, unit, sizes } = this.step.tally;
    const share = Math.floor(fraction * (sizes[index] ?? 0));
    this.#done += share - (this.#shares[index] ?? 0);
    this.#shares[index] = share;
    this.report({ step, unit, done: this.#done, total: this.#total });
  }
}
