import type { Progress, TaskOptions } from "@nearfield/common";
import type { BuildKeys } from "../catalog/keys.ts";
import type { Environment } from "../environment.ts";
import type { BuildBudget } from "./budget.ts";
import type { RunStore } from "./held-runs.ts";
import type { JobRunner } from "./job-runner.ts";
import type { Task } from "./tasks.ts";

export interface Builder extends Environment {
  runner: JobRunner;
  budget: BuildBudget;
  /** Whether a small build keeps its runs in memory. The runner must be in this process. */
  holdsRuns?: boolean;
}

/** A builder at work on one change. */
export interface BuildWork extends Builder, TaskOptions {
  keys: BuildKeys;
  runs?: RunStore;
  /** For what depends on when it is asked: every run of a job gets the first run's answer. */
  remember<T>(key: string, decide: () => Promise<T>): Promise<T>;
}

/** A part of a change with keys of its own. */
export function stageOf(work: BuildWork, stage: string): BuildWork {
  return { ...work, keys: work.keys.within(stage) };
}

/** Runs one task, whose progress is the step's. */
export function runAlone({ runner, signal, onProgress }: BuildWork, task: Task): Promise<void> {
  return runner.run({ tasks: [task] }, { signal, onProgress });
}

/** Runs tasks that are independent of each other, and reports their progress as one. */
export async function runTogether(
  { runner, runs, signal, onProgress }: BuildWork,
  tasks: readonly Task[],
  tally: Pick<Progress, "step" | "unit"> & { sizes: readonly number[] },
): Promise<void> {
  if (tasks.length > 0) await runner.run({ tasks, tally, runs }, { signal, onProgress });
}
