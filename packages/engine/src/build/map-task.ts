import { bytesOf, type Metric, type RowBatch } from "@nearfield/common";
import { Model, namingRows, SegmentSet } from "@nearfield/native";
import type { ObjectStore } from "@nearfield/store";
import { depthsFor, exactNeighbours } from "../calibration/truth.ts";
import { loadModel } from "../catalog/open-index.ts";
import type { TaskContext } from "../environment.ts";
import { sliceRows } from "../row-batches.ts";
import { type NumberedRange, numberedId, rowName, withRange } from "./input-range.ts";
import { readRows, writeResults } from "./scratch-format.ts";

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
  /**
   * A codes-only build sees the original vectors only here, so this is where it finds the exact
   * neighbours of its calibration queries.
   */
  truth?: { output: string; queriesKey: string; metric: Metric; totalRows: number };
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
  const encoding = model.encodeRun(rows, {
    firstId: numberedId(range, 0),
    firstInputRow: range.firstInputRow,
    keepVectors: task.keepVectors,
    partitionEnds: model.splitCells(task.partitions),
    signal,
    onProgress:
      onProgress && ((done, total) => onProgress({ step: "map", done, total, unit: "rows" })),
  });
  const run = await namingRows(encoding, (row) => rowName(range, row));
  if (task.truth) await writeTruth(task.truth, rows, numberedId(range, 0), context);
  await context.store.create(task.output, [
    bytesOf(BigUint64Array.from(run.pieceEnds, BigInt)),
    run.bytes,
  ]);
}

/** One for each partition. */
export async function readPieces(
  store: ObjectStore,
  key: string,
  partitions: number,
): Promise<Piece[]> {
  const tableBytes = partitions * BigUint64Array.BYTES_PER_ELEMENT;
  const table = await store.read(key, { offset: 0, length: tableBytes });
  const ends = Array.from(new BigUint64Array(table.buffer, 0, partitions), Number);
  return ends.map((end, index) => {
    const start = ends[index - 1] ?? 0;
    return { key, offset: tableBytes + start, length: end - start };
  });
}

async function writeTruth(
  { output, queriesKey, metric, totalRows }: NonNullable<MapTask["truth"]>,
  rows: RowBatch,
  firstId: bigint,
  { store, runtime, signal }: TaskContext,
): Promise<void> {
  const untrained = await Model.train(runtime, sliceRows(rows, 0, 0), {
    spec: "Flat",
    metric,
    seed: 0,
  });
  const flat = await Model.load(runtime, untrained);
  const run = await flat.encodeRun(rows, {
    firstId,
    firstInputRow: 0,
    keepVectors: true,
    partitionEnds: [1],
    signal,
  });
  const segments = await SegmentSet.open(flat, [{ name: output, file: run.bytes }]);
  try {
    const depths = depthsFor(await readRows(store, queriesKey), totalRows);
    await writeResults(store, output, await exactNeighbours(segments, depths, signal));
  } finally {
    segments.close();
  }
}
