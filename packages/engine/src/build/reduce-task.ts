import { loadModel, reading } from "../catalog/open-index.ts";
import type { TaskContext } from "../environment.ts";
import type { Piece } from "./map-task.ts";

/** Merges one partition's pieces of the runs into a segment. */
export interface ReduceTask {
  kind: "reduce";
  output: string;
  modelKey: string;
  pieces: readonly Piece[];
}

export async function runReduce(task: ReduceTask, context: TaskContext): Promise<void> {
  await context.store.create(task.output, await mergedPieces(task, context));
}

/** A function of its own, so that the pieces are garbage before the segment is written. */
async function mergedPieces(task: ReduceTask, context: TaskContext): Promise<Uint8Array> {
  const model = await loadModel(context, task.modelKey);
  const pieces: Uint8Array[] = [];
  for (const piece of task.pieces) pieces.push(await context.store.read(piece.key, piece));
  return reading(`a run for ${task.output}`, model.mergePieces(pieces, { signal: context.signal }));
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
