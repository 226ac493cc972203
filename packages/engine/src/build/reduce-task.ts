import type { MergedSegment } from "@nearfield/native";
import type { ObjectStore } from "@nearfield/store";
import type { SegmentEntry } from "../catalog/manifest.ts";
import { loadModel, reading } from "../catalog/open-index.ts";
import type { TaskContext } from "../environment.ts";
import { mapInTurns } from "../promises.ts";
import type { Piece } from "./map-task.ts";
import { readValue, writeValue } from "./scratch-format.ts";

/** Writes a segment, if it has rows, and then its `SegmentOutline` as the output. */
export interface SegmentTask {
  output: string;
  segmentKey: string;
  shard: number;
  loose: boolean;
  modelKey: string;
}

/** Merges one partition's pieces of the runs into a segment. */
export interface ReduceTask extends SegmentTask {
  kind: "reduce";
  pieces: readonly Piece[];
}

export interface SegmentOutline {
  entry: SegmentEntry;
  /** In decimal. */
  highestId: string;
}

export async function runReduce(task: ReduceTask, context: TaskContext): Promise<void> {
  await writeSegment(context.store, task, await merge(task, context));
}

export async function writeSegment(
  store: ObjectStore,
  task: SegmentTask,
  merged: MergedSegment | undefined,
): Promise<void> {
  if (!merged) return writeValue(store, task.output, null);
  const { segmentKey: key, shard, loose } = task;
  const { bytes, highestId, ...facts } = merged;
  await store.create(key, bytes);
  // An earlier run may have written it. That has the same rows, but another processor may have
  // linked them otherwise.
  const sizeBytes = (await store.size(key)) ?? bytes.length;
  const outline: SegmentOutline = {
    entry: { key, shard, loose, sizeBytes, ...facts },
    highestId: String(highestId),
  };
  await writeValue(store, task.output, outline);
}

/** Of the segments that these tasks wrote. */
export async function readSegmentOutlines(
  store: ObjectStore,
  tasks: readonly SegmentTask[],
): Promise<SegmentOutline[]> {
  const outlines = await mapInTurns(tasks, ({ output }) =>
    readValue<SegmentOutline | null>(store, output),
  );
  return outlines.filter((outline) => outline !== null);
}

/** A function of its own, so that the pieces are garbage before the segment is written. */
async function merge(task: ReduceTask, context: TaskContext): Promise<MergedSegment> {
  const model = await loadModel(context, task.modelKey);
  const runs = context.runs ?? context.store;
  const pieces = await mapInTurns(task.pieces, (piece) => runs.read(piece.key, piece));
  return reading(
    `a run for ${task.segmentKey}`,
    model.mergePieces(pieces, { signal: context.signal }),
  );
}
