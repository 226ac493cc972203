// Any number of rows, of any size, as messages that are small.

import {
  type AttributeColumn,
  type FoundRows,
  type IdArray,
  invalid,
  packIds,
  unpackIds,
  type VectorArray,
} from "@nearfield/common";
import { attributeBytesOf, fromWireAttributes, toWireAttributes } from "./attributes.ts";
import type { Attributes } from "./gen/nearfield/v1/attributes.ts";
import type * as wire from "./gen/nearfield/v1/rows.ts";
import { fromWireIds, required, toWireIds, toWireVectors, unpack } from "./rows.ts";

/** With one more row of the largest size, a piece still fits gRPC's usual limit of 4 MiB. */
export const ROW_PIECE_BYTES = 2 * 2 ** 20;
/** Of one upsert or delete, which a server holds in memory until it is committed. */
export const MAX_WRITE_BYTES = 256 * 2 ** 20;

const ID_BYTES = 8;
/** A row's number, and the end of its string. */
const VALUE_OVERHEAD_BYTES = 8;

export interface RowColumns {
  ids: IdArray;
  vectors?: VectorArray;
  attributes?: readonly AttributeColumn[];
}

/** There is at least one piece. */
export function* toWirePieces(rows: RowColumns, dimension: number): Generator<wire.Rows> {
  const { ids, vectors, attributes } = rows;
  const fixedBytes = ID_BYTES + (vectors ? dimension * vectors.BYTES_PER_ELEMENT : 0);
  const attributeBytes = sizerOf(attributes ?? [], ids.length);
  const textBytes = (row: number) => (Array.isArray(ids) ? Buffer.byteLength(ids[row] ?? "") : 0);
  const bytesOfRow = (row: number) => fixedBytes + textBytes(row) + attributeBytes(row);
  for (const [start, end] of cut(ids.length, bytesOfRow)) {
    yield {
      ids: toWireIds(packIds(ids.slice(start, end))),
      vectors:
        vectors && toWireVectors(vectors.subarray(start * dimension, end * dimension), dimension),
      attributes: attributes && toWireAttributes(attributes, start, end),
    };
  }
}

/** There is at least one piece. */
export function* toAttributePieces(
  columns: readonly AttributeColumn[],
  count: number,
): Generator<Attributes> {
  for (const [start, end] of cut(count, sizerOf(columns, count))) {
    yield toWireAttributes(columns, start, end);
  }
}

/** For the rows of an answer. */
export function fromWireRows(message: wire.Rows | undefined): FoundRows {
  const { ids, vectors, attributes } = required(message, "rows");
  return {
    ids: unpackIds(fromWireIds(ids)),
    vectors: vectors && unpack(Float32Array, vectors.data),
    attributes: attributes && fromWireAttributes(attributes),
  };
}

/** At least what the attributes of a row take in a message. */
export function sizerOf(
  columns: readonly AttributeColumn[],
  count: number,
): (row: number) => number {
  if (columns.length === 0) return () => 0;
  const bytes = attributeBytesOf(columns, count);
  return (row) => (bytes[row] ?? 0) + VALUE_OVERHEAD_BYTES * columns.length;
}

function* cut(count: number, bytesOfRow: (row: number) => number): Generator<[number, number]> {
  let end = 0;
  do {
    const start = end;
    for (let bytes = 0; end < count && bytes < ROW_PIECE_BYTES; end++) bytes += bytesOfRow(end);
    yield [start, end];
  } while (end < count);
}

export interface WriteSize {
  rows: number;
  /** Of attributes. A column takes room for every row, whether that has a value or not. */
  names: number;
  /** Of vectors and text. */
  dataBytes: number;
}

const WRITE_ROW_BYTES = 16;
const WRITE_SLOT_BYTES = 9;

/** Returns about what the write takes in a server's memory. */
export function checkWriteSize({ rows, names, dataBytes }: WriteSize): number {
  const bytes = dataBytes + rows * (WRITE_ROW_BYTES + names * WRITE_SLOT_BYTES);
  if (bytes <= MAX_WRITE_BYTES) return bytes;
  throw invalid(
    `the write has at least ${bytes} bytes, and the limit of one through a server is ${MAX_WRITE_BYTES}; split it, or use import`,
  );
}

/** The `dataBytes` of rows. */
export function dataBytesOf({ ids, vectors, attributes = [] }: RowColumns): number {
  const idBytes = Array.isArray(ids) ? ids.reduce((sum, id) => sum + Buffer.byteLength(id), 0) : 0;
  const textBytes = attributes.reduce((sum, { text }) => sum + text.length, 0);
  return idBytes + textBytes + (vectors?.byteLength ?? 0);
}
