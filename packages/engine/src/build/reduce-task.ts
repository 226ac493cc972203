import type { MergedSegment } from "@nearfield/native";
import type { ObjectStore } from "@nearfield/store";
import type { SegmentEntry } from "../catalog/manifest.ts";
import { loadModel, reading } from "../catalog/open-index.ts";
import type { TaskContext } from "../environment.ts";
import { mapInTurns } from "../promises.ts";
import type { Piece } from "./map-task.ts";
import { readValue, writeValue } from "./scratch-format.ts";

/** Merges one partition's pieces of the runs into a segment, and then writes its `SegmentOutline`. */
export interface ReduceTask {
  kind: "reduce";
  output: string;
  segmentKey: string;
  shard: number;
  modelKey: string;
  pieces: readonly Piece[];
}

export interface SegmentOutline {
  entry: Omit<SegmentEntry, "generation">;
  /** In decimal. */
  highestId: string;
}

export async function runReduce(task: ReduceTask, context: TaskContext): Promise<void> {
  const { segmentKey: key, shard } = task;
  const { bytes, highestId, ...facts } = await merge(task, context);
  // If an earlier run wrote it, that has the same bytes: merging does no arithmetic.
  await context.store.create(key, bytes);
  const outline: SegmentOutline = {
    entry: { key, shard, sizeBytes: bytes.length, ...facts },
    highestId: String(highestId),
  };
  await writeValue(context.store, task.output, outline);
}

export function readSegmentOutline(store: ObjectStore, task: ReduceTask): Promise<SegmentOutline> {
  return readValue(store, task.output);
}

/** A function of its own, so that the pieces are garbage before the segment is written. */
async function merge(task: ReduceTask, context: TaskContext): Promise<MergedSegment> {
  const model = await loadModel(context, task.modelKey);
  const pieces = await mapInTurns(task.pieces, (piece) => context.store.read(piece.key, piece));
  return reading(
    `a run for ${task.segmentKey}`,
    model.mergePieces(pieces, { signal: context.signal }),
  );
}

/**
 * Groups a partition's pieces into segments. There is one, unless the partition has many more rows
 * than the sample foretold, as when one cell holds most of them.
 */
export function groupPieces(pieces: readonly Piece[], mostBytes: number): Piece[][] {
  const groups: Piece[][] = [];
  let room = 0;
  for (const piece of pieces.filter(({ length }) => length > 0)) {
    if (piece.length > room) {
      groups.push([]);
      room = mostBytes;
    }
    groups.at(-1)?.push(piece);
    room -= piece.length;
  }
  return groups;
}
