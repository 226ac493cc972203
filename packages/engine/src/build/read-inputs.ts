// The step before a build: files become ranges that tasks can read in any order. A file that can
// only be read from start to end is parsed once, here, and staged in the store.

import { resolve } from "node:path";
import {
  type IdType,
  type Metric,
  type RowBatch,
  type TaskOptions,
  throwIfCancelled,
  VECTOR_ARRAYS,
} from "@nearfield/common";
import { openVectorFile, type ReadOptions, type VectorFile } from "@nearfield/formats";
import type { ObjectStore } from "@nearfield/store";
import type { BuildKeys } from "../catalog/keys.ts";
import { joinRows } from "../row-batches.ts";
import { type BuildBudget, rowsPerRange } from "./budget.ts";
import type { InputRange } from "./input-range.ts";
import { writeRows } from "./scratch-format.ts";

/** What a file says of itself before its rows are read. */
export interface FileFacts {
  name: string;
  dimension: number;
  idType?: IdType;
  metric?: Metric;
  otherColumns: readonly string[];
}

export class InputReader {
  #staged = 0;
  #rowsRead = 0;

  constructor(
    private readonly store: ObjectStore,
    private readonly keys: BuildKeys,
    private readonly budget: BuildBudget,
    private readonly task: TaskOptions,
  ) {}

  /** `accept` may refuse the file before any of its rows is read. */
  async read(
    path: string,
    options: ReadOptions,
    accept: (facts: FileFacts) => void,
  ): Promise<InputRange[]> {
    throwIfCancelled(this.task.signal);
    const file = await openVectorFile(path, options);
    try {
      accept(file);
      const rowBytes = file.dimension * VECTOR_ARRAYS[file.elementType].BYTES_PER_ELEMENT;
      const step = rowsPerRange(this.budget, rowBytes);
      if (!file.readRows || file.rowCount === undefined)
        return await this.#stage(file, step, rowBytes);
      const source = {
        kind: "file",
        path: resolve(path),
        vectorColumn: options.vectorColumn,
      } as const;
      return splitRange({ source, name: file.name, start: 0, rows: file.rowCount, rowBytes }, step);
    } finally {
      await file.close();
    }
  }

  async #stage(file: VectorFile, step: number, rowBytes: number): Promise<InputRange[]> {
    const { signal, onProgress } = this.task;
    const ranges: InputRange[] = [];
    let start = 0;
    let waiting: RowBatch[] = [];
    let waitingRows = 0;
    const flush = async (): Promise<void> => {
      const key = this.keys.staged(this.#staged++);
      await writeRows(this.store, key, joinRows(waiting, file.dimension));
      ranges.push({
        source: { kind: "staged", key },
        name: file.name,
        start,
        rows: waitingRows,
        rowBytes,
      });
      start += waitingRows;
      [waiting, waitingRows] = [[], 0];
    };
    // Small batches, because parsing is slow, and progress and cancellation wait for each.
    for await (const batch of file.batches(Math.ceil(step / 16))) {
      throwIfCancelled(signal);
      waiting.push(batch);
      waitingRows += batch.count;
      const rows = start + waitingRows;
      const total = file.rowCount ?? Math.round(rows / Math.max(file.fractionRead(), 1e-6));
      onProgress?.({
        step: "read",
        done: this.#rowsRead + rows,
        total: this.#rowsRead + total,
        unit: "rows",
      });
      if (waitingRows >= step) await flush();
    }
    if (waitingRows > 0) await flush();
    this.#rowsRead += start;
    return ranges;
  }
}

/** Into like ranges of at most `step` rows. */
export function splitRange(range: InputRange, step: number): InputRange[] {
  const count = Math.ceil(range.rows / step);
  const edge = (index: number): number => Math.floor((index * range.rows) / count);
  return Array.from({ length: count }, (_, index) => ({
    ...range,
    start: range.start + edge(index),
    rows: edge(index + 1) - edge(index),
  }));
}
