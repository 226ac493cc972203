import { NearfieldError, type RowBatch } from "@nearfield/common";
import type { SegmentLocation } from "../catalog/open-index.ts";
import { loadModel, openSegments, verifySegment } from "../catalog/open-index.ts";
import type { Environment } from "../environment.ts";
import { sliceRows } from "../row-batches.ts";
import { type InputFile, openInput } from "./input-file.ts";
import { readRows } from "./scratch-format.ts";

/** The rows of one map task. Plain data, so that it can be sent to any worker. */
export interface InputRange {
  source:
    | { kind: "file"; file: InputFile; vectorColumn?: string; rowsNeeded?: number }
    /** `start` is the place in the file of the first staged row, if the range starts later. */
    | { kind: "staged"; key: string; start?: number }
    /** Rows that the collection already has, which a new model encodes again. */
    | { kind: "stored"; modelKey: string; segment: SegmentLocation };
  /** The file that the rows are from, as the user named it. */
  name: string;
  /** The first row's place in that file. */
  start: number;
  rows: number;
  /** The bytes of one vector as it is read. */
  rowBytes: number;
}

/** A range in its place among all those of a build. */
export interface NumberedRange extends InputRange {
  firstInputRow: number;
  /** In decimal. Absent when the rows have ids of their own. */
  firstId?: string;
}

export interface RangeReader {
  /** `offset` counts from the start of the range. */
  read(offset: number, count: number): Promise<RowBatch>;
}

export function countRows(ranges: readonly InputRange[]): number {
  return ranges.reduce((rows, range) => rows + range.rows, 0);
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

/** As `splitRange`, and every row keeps its number. */
export function splitNumbered(range: NumberedRange, step: number): NumberedRange[] {
  const source =
    range.source.kind === "staged" ? { start: range.start, ...range.source } : range.source;
  return splitRange({ ...range, source }, step).map((part) => ({
    ...part,
    firstInputRow: range.firstInputRow + part.start - range.start,
    firstId: range.firstId && String(numberedId(range, part.start - range.start)),
  }));
}

export function rowName(range: InputRange, offset: number): string {
  return `${range.name}: row ${range.start + offset}`;
}

/** The ids that a range's rows are given when they have none. */
export function numberedId(range: NumberedRange, offset: number): bigint {
  return BigInt(range.firstId ?? 0) + BigInt(offset);
}

/** Opens a range for the length of `use`. */
export async function withRange<T>(
  environment: Environment,
  range: InputRange,
  use: (reader: RangeReader) => Promise<T>,
): Promise<T> {
  const reader = await openRange(environment, range);
  try {
    return await use(reader);
  } finally {
    await reader.close?.();
  }
}

async function openRange(
  environment: Environment,
  { source, name, start, rows }: InputRange,
): Promise<RangeReader & { close?(): void | Promise<void> }> {
  if (source.kind === "staged") {
    const batch = await readRows(environment.store, source.key);
    const first = start - (source.start ?? start);
    return {
      read: async (offset, count) => sliceRows(batch, first + offset, first + offset + count),
    };
  }
  if (source.kind === "stored") {
    // Damage that went in here would come out under a fresh checksum. The first range checks for all.
    if (start === 0) await verifySegment(environment, source.segment.key);
    const model = await loadModel(environment, source.modelKey);
    const segments = await openSegments(environment, model, [source.segment]);
    return {
      async read(offset, count) {
        const { ids, vectors, attributes } = await segments.readRows(start + offset, count);
        if (!vectors) throw new NearfieldError("data_loss", `${name} has lost its vectors`);
        return { count, dimension: model.traits.dimension, vectors, ids, attributes };
      },
      close: () => segments.close(),
    };
  }
  const { vectorColumn, rowsNeeded } = source;
  const file = await openInput(environment, source.file, { vectorColumn, rowsNeeded });
  const { readRows: readFileRows, rowCount = 0 } = file;
  if (!readFileRows || rowCount < start + rows) {
    await file.close();
    throw new NearfieldError("aborted", `${name} changed during the import; import it again`);
  }
  return {
    read: (offset, count) => readFileRows(start + offset, count),
    close: () => file.close(),
  };
}
