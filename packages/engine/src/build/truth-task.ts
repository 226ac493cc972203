// A codes-only build has the original vectors only in its input, so that is where it finds the exact
// neighbours of its calibration queries.

import type { Metric, RowBatch } from "@nearfield/common";
import { SegmentSet } from "@nearfield/native";
import type { ObjectStore } from "@nearfield/store";
import { depthsFor, exactNeighbours } from "../calibration/truth.ts";
import type { TaskContext } from "../environment.ts";
import { flatModel } from "../query/flat-model.ts";
import { sliceRows } from "../row-batches.ts";
import { type NumberedRange, numberedId, withRange } from "./input-range.ts";
import { readRows, readValue, writeResults } from "./scratch-format.ts";

/**
 * Writes the neighbours within one range. A map task does this in passing; it is run again, by
 * itself, only if some of the rows turn out to be replaced by later ones.
 */
export interface TruthTask {
  kind: "truth";
  output: string;
  range: NumberedRange;
  queriesKey: string;
  /** How many of them are used, from the first. */
  mostQueries: number;
  metric: Metric;
  /** Of the whole collection. */
  liveRows: number;
  /** A list of the offsets in the range to leave out. */
  replacedKey?: string;
}

export async function runTruth(task: TruthTask, context: TaskContext): Promise<void> {
  const { range } = task;
  await writeTruth(
    task,
    await withRange(context, range, (reader) => reader.read(0, range.rows)),
    context,
  );
}

/** They are stored in random order, so the first few are a fair sample. */
export async function readQueries(
  store: ObjectStore,
  key: string,
  most: number,
): Promise<RowBatch> {
  const queries = await readRows(store, key);
  return sliceRows(queries, 0, Math.min(queries.count, most));
}

export async function writeTruth(
  task: TruthTask,
  rows: RowBatch,
  { store, runtime, signal }: TaskContext,
): Promise<void> {
  const hidden = new Uint16Array(Math.ceil(rows.count / 16));
  for (const row of task.replacedKey ? await readValue<number[]>(store, task.replacedKey) : []) {
    hidden[row >> 4] = (hidden[row >> 4] ?? 0) | (1 << (row & 15));
  }
  const flat = await flatModel(runtime, { dimension: rows.dimension, metric: task.metric });
  // With one cell, the rows stay in their order.
  const run = await flat.encodeRun(
    { ...rows, attributes: undefined },
    {
      firstId: numberedId(task.range, 0),
      firstInputRow: 0,
      keepVectors: true,
      partitionEnds: [1],
      signal,
    },
  );
  const segments = await SegmentSet.open(flat, [{ name: task.output, file: run.bytes, hidden }]);
  try {
    const queries = await readQueries(store, task.queriesKey, task.mostQueries);
    const depths = depthsFor(queries, task.liveRows);
    await writeResults(store, task.output, await exactNeighbours(segments, depths, signal));
  } finally {
    segments.close();
  }
}
