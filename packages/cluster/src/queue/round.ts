import type { Progress } from "@nearfield/common";
import type { Task } from "@nearfield/engine";
import type { RootData, TaskData } from "./queues.ts";
import type { Handover } from "./replay-runner.ts";

/** The tasks that are in Redis at one time. A larger step takes several rounds. */
export interface Round {
  tasks: TaskData[];
  /** Of the step, before any of them has run. */
  progress: Progress;
}

const MOST_TASKS = 2048;
/** The data of a reduce task grows with the number of map tasks. */
const MOST_BYTES = 32 * 2 ** 20;

const FIRST_STEP: Record<Task["kind"], Progress["step"]> = {
  read: "read",
  train: "sample",
  refiner: "sample",
  scatter: "sample",
  cluster: "train",
  map: "map",
  reduce: "reduce",
  dedupe: "reduce",
  truth: "calibrate",
  calibrate: "calibrate",
  fold: "read",
  compact: "compact",
  graph: "map",
};

export function planRound(root: RootData, handover: Handover): Round {
  const tasks: TaskData[] = [];
  let bytes = 0;
  for (const [index, task] of handover.missing) {
    if (tasks.length === MOST_TASKS || bytes >= MOST_BYTES) break;
    tasks.push({ root, task, index, size: handover.step.tally?.sizes[index] });
    bytes += JSON.stringify(task).length;
  }
  return { tasks, progress: progressBefore(handover) };
}

function progressBefore({ step: { tasks, tally }, missing }: Handover): Progress {
  if (!tally) return { step: FIRST_STEP[tasks[0]?.kind ?? "read"], unit: "steps", done: 0 };
  const { step, unit, sizes } = tally;
  const total = sizes.reduce((sum, size) => sum + size, 0);
  const done = missing.reduce((rest, [index]) => rest - (sizes[index] ?? 0), total);
  return { step, unit, done, total };
}
