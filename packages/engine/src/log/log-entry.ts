// A log entry is one group commit: rows to write and ids to delete, with no id twice.

import {
  extendSchema,
  type Id,
  type IdArray,
  type RowBatch,
  rowLengthOf,
  type Schema,
} from "@nearfield/common";
import { numberedKey } from "@nearfield/store";
import {
  ArrayReader,
  arraysOfIds,
  arraysOfRows,
  encodeArrays,
  type RowsMeta,
} from "../array-file.ts";
import type { Version } from "../catalog/catalog.ts";
import { folderOf } from "../catalog/keys.ts";
import type { Settings } from "../catalog/manifest.ts";
import { joinIds, joinRows, pickRows, toIdArray } from "../row-batches.ts";

/** Deletes come first, so an id that is in both is written. */
export interface Writes {
  /** With ids. */
  rows?: RowBatch;
  deleted?: IdArray;
}

export interface LogEntry extends Required<Writes> {
  number: number;
  /** Of its own rows. */
  schema: Schema;
  sizeBytes: number;
}

/** Which log: a collection that is dropped and created again starts another. */
export interface LogAddress {
  name: string;
  incarnation: number;
}

export function logOf({ name, manifest }: Pick<Version, "name" | "manifest">): LogAddress {
  return { name, incarnation: manifest.log.incarnation };
}

export function logFolder({ name, incarnation }: LogAddress): string {
  return `${folderOf(name, "log")}${incarnation}/`;
}

export function entryKey(log: LogAddress, number: number): string {
  return numberedKey(logFolder(log), number);
}

export function encodeEntry({ rows, deleted }: Required<Writes>): Uint8Array {
  const { meta, arrays } = arraysOfRows(rows);
  return encodeArrays(meta, [...arrays, ...arraysOfIds(deleted)]);
}

export function decodeEntry(bytes: Uint8Array, log: LogAddress, number: number): LogEntry {
  const reader = new ArrayReader<RowsMeta>(bytes, entryKey(log, number));
  const rows = reader.nextRows(reader.meta);
  const deleted = reader.nextIds(reader.meta.idType === "string");
  return {
    number,
    rows,
    deleted,
    schema: extendSchema([], rows.attributes, String),
    sizeBytes: bytes.length,
  };
}

/** What a series of writes comes to: for each id, the last thing that was done to it. */
export function combineWrites(
  series: readonly Writes[],
  { idType, ...lengths }: Pick<Settings, "dimension" | "rank" | "idType">,
): Required<Writes> {
  const areText = idType === "string";
  const seen = new Set<Id>();
  const isLast = (id: Id): boolean => seen.size < seen.add(id).size;
  const batches: RowBatch[] = [];
  const deleted: Id[] = [];
  for (const { rows, deleted: ids = [] } of series.toReversed()) {
    const kept: number[] = [];
    for (let row = (rows?.count ?? 0) - 1; row >= 0; row--) {
      if (isLast(rows?.ids?.[row] ?? 0n)) kept.push(row);
    }
    if (rows)
      batches.push(
        kept.length === rows.count ? rows : pickRows(rows, Uint32Array.from(kept).reverse()),
      );
    for (const id of ids) {
      if (isLast(id)) deleted.push(id);
    }
  }
  const [only] = batches.length === 1 ? batches : [];
  const rows = only ?? joinRows(batches.reverse(), rowLengthOf(lengths));
  return {
    rows: { ...rows, ids: rows.ids ?? toIdArray([], areText) },
    deleted: toIdArray(deleted, areText),
  };
}

/** The ids whose earlier rows these writes hide. */
export function touchedIds(series: readonly Required<Writes>[]): IdArray {
  const lists = series.flatMap(({ rows, deleted }) => [rows.ids ?? [], deleted]);
  return joinIds(lists, Array.isArray(series[0]?.deleted));
}

export interface Backlog {
  entries: number;
  /** Upserts and deletes. */
  changes: number;
  bytes: number;
}

export function backlogOf(entries: readonly LogEntry[]): Backlog {
  return {
    entries: entries.length,
    changes: entries.reduce((sum, { rows, deleted }) => sum + rows.count + deleted.length, 0),
    bytes: entries.reduce((sum, { sizeBytes }) => sum + sizeBytes, 0),
  };
}
