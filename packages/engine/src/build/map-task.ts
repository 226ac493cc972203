import { bytesOf } from "@nearfield/common";
import { type Model, namingRows, type Run } from "@nearfield/native";
import { loadModel } from "../catalog/open-index.ts";
import type { TaskContext } from "../environment.ts";
import { mapInTurns } from "../promises.ts";
import type { RunStore } from "./held-runs.ts";
import { type NumberedRange, numberedId, rowName, withRange } from "./input-range.ts";
import { type TruthTask, writeTruth } from "./truth-task.ts";

/**
 * Encodes one range, and writes it as a run: a table of where each partition's piece ends, as
 * 64-bit numbers counted from the end of the table, and then the pieces.
 */
export interface MapTask {
  kind: "map";
  output: string;
  modelKey: string;
  range: NumberedRange;
  partitions: number;
  keepVectors: boolean;
  /** Never set for rows from the log: they have been acknowledged. */
  refusesNegatives?: boolean;
  /** Done in passing, while the rows are at hand. */
  truth?: TruthTask;
}

export interface Piece {
  key: string;
  offset: number;
  length: number;
}

export async function runMap(task: MapTask, context: TaskContext): Promise<void> {
  const { range } = task;
  const { signal, onProgress } = context;
  const model = await loadModel(context, task.modelKey);
  const rows = await withRange(context, range, (reader) => reader.read(0, range.rows));
  if (task.refusesNegatives) {
    await namingRows(context.runtime.refuseNegatives(rows), (row) => rowName(range, row));
  }
  const encoding = model.encodeRun(rows, {
    firstId: numberedId(range, 0),
    firstInputRow: range.firstInputRow,
    keepVectors: task.keepVectors,
    partitionEnds: partitionEndsOf(model, task.partitions),
    signal,
    onProgress:
      onProgress && ((done, total) => onProgress({ step: "map", done, total, unit: "rows" })),
  });
  const run = await namingRows(encoding, (row) => rowName(range, row));
  if (task.truth) await writeTruth(task.truth, rows, context);
  await writeRun(context.runs ?? context.store, task.output, run);
}

export async function writeRun(store: RunStore, key: string, run: Run): Promise<void> {
  await store.create(key, [bytesOf(BigUint64Array.from(run.pieceEnds, BigInt)), run.bytes]);
}

const lastSplits = new WeakMap<Model, number[]>();

/** Splitting walks every cell, on the event loop, and all the tasks of a build split alike. */
function partitionEndsOf(model: Model, partitions: number): number[] {
  const last = lastSplits.get(model);
  const ends = last?.length === partitions ? last : model.splitCells(partitions);
  lastSplits.set(model, ends);
  return ends;
}

/** For each partition, its pieces of these runs, in their order. None is empty. */
export async function readPartitions(
  store: RunStore,
  runs: readonly { output: string }[],
  partitions: number,
): Promise<Piece[][]> {
  const byPartition = Array.from({ length: partitions }, (): Piece[] => []);
  for (const pieces of await mapInTurns(runs, ({ output }) =>
    readPieces(store, output, partitions),
  )) {
    for (const [partition, piece] of pieces.entries()) {
      if (piece.length > 0) byPartition[partition]?.push(piece);
    }
  }
  return byPartition;
}

export function bytesOfPieces(pieces: readonly Piece[]): number {
  return pieces.reduce((bytes, { length }) => bytes + length, 0);
}

async function readPieces(store: RunStore, key: string, partitions: number): Promise<Piece[]> {
  const tableBytes = partitions * BigUint64Array.BYTES_PER_ELEMENT;
  const table = await store.read(key, { offset: 0, length: tableBytes });
  const ends = Array.from(new BigUint64Array(table.buffer, 0, partitions), Number);
  return ends.map((end, index) => {
    const start = ends[index - 1] ?? 0;
    return { key, offset: tableBytes + start, length: end - start };
  });
}
