// A task is plain data and a pure function of it: it writes its output to a key that it names, and
// is skipped when that key exists. So any worker may run it, any number of times.

import { setMaxListeners } from "node:events";
import type { TaskContext } from "../environment.ts";
import { type GraphTask, runGraphTask } from "../graph/graph-task.ts";
import { type CalibrateTask, runCalibrate } from "./calibrate-task.ts";
import { type ClusterTask, runCluster } from "./cluster-task.ts";
import { type CompactTask, runCompact } from "./compact-task.ts";
import { type DedupeTask, runDedupe } from "./dedupe-task.ts";
import { type FoldTask, runFold } from "./fold-task.ts";
import { type MapTask, runMap } from "./map-task.ts";
import { type ReadTask, runRead } from "./read-task.ts";
import { type ReduceTask, runReduce } from "./reduce-task.ts";
import { type RefinerTask, runRefiner } from "./refiner-task.ts";
import { runScatter, type ScatterTask } from "./scatter-task.ts";
import { runTrain, type TrainTask } from "./train-task.ts";
import { runTruth, type TruthTask } from "./truth-task.ts";

export type Task =
  | ReadTask
  | TrainTask
  | RefinerTask
  | ScatterTask
  | ClusterTask
  | MapTask
  | ReduceTask
  | DedupeTask
  | TruthTask
  | CalibrateTask
  | FoldTask
  | CompactTask
  | GraphTask;

/** Resolves to false if it was skipped. */
export async function runTask(task: Task, context: TaskContext): Promise<boolean> {
  if ((await context.store.size(task.output)) !== undefined) return false;
  // A task may have many native calls under way, each of which listens.
  if (context.signal) setMaxListeners(0, context.signal);
  await writeOutput(task, context);
  return true;
}

function writeOutput(task: Task, context: TaskContext): Promise<void> {
  switch (task.kind) {
    case "read":
      return runRead(task, context);
    case "dedupe":
      return runDedupe(task, context);
    case "truth":
      return runTruth(task, context);
    case "train":
      return runTrain(task, context);
    case "refiner":
      return runRefiner(task, context);
    case "scatter":
      return runScatter(task, context);
    case "cluster":
      return runCluster(task, context);
    case "map":
      return runMap(task, context);
    case "reduce":
      return runReduce(task, context);
    case "fold":
      return runFold(task, context);
    case "compact":
      return runCompact(task, context);
    case "graph":
      return runGraphTask(task, context);
    case "calibrate":
      return runCalibrate(task, context);
  }
}
