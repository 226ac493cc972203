import {
  extendSchema,
  hasCode,
  type IdType,
  type Metric,
  type RowBatch,
  type Schema,
  throwIfCancelled,
  VECTOR_ARRAYS,
} from "@nearfield/common";
import type { ReadOptions, VectorFile } from "@nearfield/formats";
import type { ObjectStore } from "@nearfield/store";
import type { TaskContext } from "../environment.ts";
import { firstBatches, joinRows } from "../row-batches.ts";
import { rowsPerRange } from "./budget.ts";
import { type InputFile, openInput } from "./input-file.ts";
import { type InputRange, splitRange } from "./input-range.ts";
import { readValue, writeRows, writeValue } from "./scratch-format.ts";

/**
 * Cuts a file into ranges that other tasks can read in any order, and writes a `FileOutline`. A file
 * that can only be read from start to end is parsed once, here, and staged beside the output.
 */
export interface ReadTask {
  kind: "read";
  output: string;
  file: InputFile;
  /** No more rows than its `rowsNeeded` are taken. */
  options: ReadOptions;
  /** Tried if the file cannot be opened with `options`. */
  fallbackOptions?: ReadOptions;
  /** If it is known, a file of another dimension is only described, since it will be refused. */
  dimension?: number;
  rangeBytes: number;
}

export interface FileOutline {
  name: string;
  /** 0 only when the file has no rows and does not state one. */
  dimension: number;
  rank?: number;
  idType?: IdType;
  metric?: Metric;
  otherColumns: readonly string[];
  schema: Schema;
  ranges: InputRange[];
}

export async function runRead(task: ReadTask, context: TaskContext): Promise<void> {
  const { file, options } = await openWithEither(task, context);
  try {
    const { name, dimension, rank, idType, metric } = file;
    const isWanted = dimension === (task.dimension ?? dimension);
    const contents = isWanted
      ? await contentsOf(task, file, options, context)
      : { ranges: [], schema: [] };
    const outline: FileOutline = {
      name,
      dimension,
      rank,
      idType,
      metric,
      otherColumns: file.otherColumns,
      ...contents,
    };
    await writeValue(context.store, task.output, outline);
  } finally {
    await file.close();
  }
}

export function readOutline(store: ObjectStore, task: ReadTask): Promise<FileOutline> {
  return readValue(store, task.output);
}

async function openWithEither(
  task: ReadTask,
  context: TaskContext,
): Promise<{ file: VectorFile; options: ReadOptions }> {
  const open = async (options: ReadOptions) => ({
    file: await openInput(context, task.file, options),
    options,
  });
  return open(task.options).catch((error: unknown) => {
    if (!task.fallbackOptions || !hasCode(error, "invalid_argument")) throw error;
    return open(task.fallbackOptions).catch(() => Promise.reject(error));
  });
}

async function contentsOf(
  task: ReadTask,
  file: VectorFile,
  { vectorColumn, rowsNeeded }: ReadOptions,
  { store, signal, onProgress }: TaskContext,
): Promise<Pick<FileOutline, "ranges" | "schema">> {
  const { name, dimension } = file;
  const rowBytes = dimension * VECTOR_ARRAYS[file.elementType].BYTES_PER_ELEMENT;
  const step = rowsPerRange(task.rangeBytes, rowBytes);
  if (file.readRows && file.rowCount !== undefined) {
    const source = { kind: "file", file: task.file, vectorColumn, rowsNeeded } as const;
    const rows = Math.min(file.rowCount, rowsNeeded ?? Infinity);
    return {
      ranges: splitRange({ source, name, start: 0, rows, rowBytes }, step),
      schema: [],
    };
  }

  const ranges: InputRange[] = [];
  let schema: Schema = [];
  let waiting: RowBatch[] = [];
  let [start, done] = [0, 0];
  const stage = async (): Promise<void> => {
    const key = `${task.output}-${ranges.length}`;
    await writeRows(store, key, joinRows(waiting, dimension));
    ranges.push({ source: { kind: "staged", key }, name, start, rows: done - start, rowBytes });
    [waiting, start] = [[], done];
  };
  // Small batches, because parsing is slow, and progress and cancellation wait for each.
  for await (const batch of firstBatches(file, Math.ceil(step / 16), rowsNeeded)) {
    throwIfCancelled(signal);
    schema = extendSchema(schema, batch.attributes, (row) => `${name}: row ${done + row}`);
    waiting.push(batch);
    done += batch.count;
    const total =
      rowsNeeded ?? file.rowCount ?? Math.round(done / Math.max(file.fractionRead(), 1e-6));
    onProgress?.({ step: "read", done, total, unit: "rows" });
    if (done - start >= step) await stage();
  }
  if (done > start) await stage();
  return { ranges, schema };
}
