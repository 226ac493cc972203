import { NearfieldError } from "@nearfield/common";
import { type JobRunner, type Step, Suspended, type Task } from "@nearfield/engine";
import type { ObjectStore } from "@nearfield/store";
import { fromFailedReason } from "./failures.ts";
import type { TaskResult } from "./queues.ts";

/** How a task ended, if a worker has had it in this attempt. */
export type OutcomeOf = (task: Task) => { result?: TaskResult; failedReason?: string };

/** Names the step at which a replay stopped. */
export class Handover extends Suspended {
  /** `missing` has the tasks without output, each with its place in the step. */
  constructor(
    readonly step: Step,
    readonly missing: readonly (readonly [number, Task])[],
  ) {
    super("the job waits for its tasks");
  }
}

/**
 * For one replay of a job, while none of its tasks is queued or running. It does not touch Redis,
 * because whatever else it throws is recorded as the job's failure.
 */
export class ReplayRunner implements JobRunner {
  readonly #listings = new Map<string, Set<string>>();

  constructor(
    private readonly store: ObjectStore,
    private readonly outcomeOf: OutcomeOf,
  ) {}

  async run(step: Step): Promise<void> {
    const missing: [number, Task][] = [];
    for (const [index, task] of step.tasks.entries()) {
      if (!(await this.#exists(task.output))) missing.push([index, task]);
    }
    for (const [, task] of missing) this.#checkOutcome(task);
    if (missing.length > 0) throw new Handover(step, missing);
  }

  #checkOutcome(task: Task): void {
    const { result, failedReason } = this.outcomeOf(task);
    const what = `the ${task.kind} task for ${task.output}`;
    if (failedReason !== undefined) throw fromFailedReason(failedReason, what);
    if (result !== "done") return;
    throw new NearfieldError(
      "data_loss",
      `${what} has finished, but its output is not in ${this.store.location}; check that all services use the same store`,
    );
  }

  async #exists(key: string): Promise<boolean> {
    const folder = key.slice(0, key.lastIndexOf("/") + 1);
    const keys =
      this.#listings.get(folder) ??
      new Set((await this.store.list(folder)).map((entry) => entry.key));
    this.#listings.set(folder, keys);
    return keys.has(key);
  }
}
