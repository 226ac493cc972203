import { mergeSchemas, type Schema, throwIfCancelled } from "@nearfield/common";
import type { ObjectStore } from "@nearfield/store";
import type { Settings } from "../catalog/manifest.ts";
import type { TaskContext } from "../environment.ts";
import {
  backlogOf,
  combineWrites,
  type LogAddress,
  type LogEntry,
  touchedIds,
} from "../log/log-entry.ts";
import { readEntries } from "../log/snapshot.ts";
import { sliceRows } from "../row-batches.ts";
import { rowsPerRange } from "./budget.ts";
import type { InputRange } from "./input-range.ts";
import { readValue, writeIds, writeRows, writeValue } from "./scratch-format.ts";

/**
 * Stages what the log's next entries come to as the input of a build, and writes `Folded`. It needs no
 * check of the floor: if that had passed `after`, the build could not commit.
 */
export interface FoldTask {
  kind: "fold";
  output: string;
  log: LogAddress;
  after: number;
  /** The last entry that it may take. */
  last?: number;
  settings: Settings;
  rangeBytes: number;
}

export interface Folded {
  /** The last entry that was taken. */
  position: number;
  changes: number;
  schema: Schema;
  ranges: InputRange[];
  /** The ids whose earlier rows are to be hidden. */
  touchedKey: string;
}

const RANGES_AT_ONCE = 2;
const ENTRIES_AT_ONCE = 8;

export async function runFold(task: FoldTask, { store, signal }: TaskContext): Promise<void> {
  const entries: LogEntry[] = [];
  let isAtEnd = false;
  for (let bytes = 0; !isAtEnd && bytes < RANGES_AT_ONCE * task.rangeBytes; ) {
    throwIfCancelled(signal);
    const after = task.after + entries.length;
    const count = Math.min(ENTRIES_AT_ONCE, (task.last ?? Infinity) - after);
    const more = await readEntries(store, task.log, after, count);
    entries.push(...more);
    bytes += backlogOf(more).bytes;
    isAtEnd = more.length < ENTRIES_AT_ONCE;
  }
  const position = task.after + entries.length;
  // Two runs of this task may get to different positions.
  const prefix = `${task.output}-to-${position}`;

  const writes = combineWrites(entries, task.settings);
  const { count, vectors, dimension } = writes.rows;
  const rowBytes = dimension * vectors.BYTES_PER_ELEMENT;
  const step = rowsPerRange(task.rangeBytes, rowBytes);
  const ranges: InputRange[] = [];
  for (let start = 0; start < count; start += step) {
    const rows = sliceRows(writes.rows, start, Math.min(count, start + step));
    const key = `${prefix}-${ranges.length}`;
    await writeRows(store, key, rows);
    ranges.push({
      source: { kind: "staged", key },
      name: "the log",
      start,
      rows: rows.count,
      rowBytes,
    });
  }
  const touchedKey = `${prefix}-ids`;
  await writeIds(store, touchedKey, touchedIds([writes]));
  const schema = entries.reduce((known: Schema, entry) => mergeSchemas(known, entry.schema), []);
  const folded: Folded = {
    position,
    changes: backlogOf(entries).changes,
    schema,
    ranges,
    touchedKey,
  };
  await writeValue(store, task.output, folded);
}

export function readFolded(store: ObjectStore, task: FoldTask): Promise<Folded> {
  return readValue(store, task.output);
}
