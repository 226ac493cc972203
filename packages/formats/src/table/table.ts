import type { ElementType } from "@nearfield/common";
import { badFile, quote } from "../errors.ts";
import type { VectorFile } from "../vector-file.ts";

export interface Column {
  /** Empty when the file gives none. */
  name: string;
  /** A `number` column can be one coordinate, and a `vector` column holds a whole vector in each cell. */
  kind: "number" | "vector" | "other";
  /** Default float32. */
  elementType?: ElementType;
  /** The file's schema shows that no attribute can hold its values. */
  isUnstorable?: boolean;
}

export interface TableRow {
  /** The line or row to name in an error. */
  place: number;
  /** By column position: text, numbers, bigints or arrays. Null and undefined mean no value, and so does "" in delimited text. */
  cells: readonly unknown[];
  /** Named values outside the columns, which can only be attributes. */
  extras?: readonly (readonly [name: string, value: unknown])[];
}

/**
 * Delimited text, JSON Lines or Parquet, decoded into cells. A format knows nothing of ids and vectors:
 * `openTableFile` gives the columns their meaning, once for all of them.
 */
export interface Table extends Pick<VectorFile, "name" | "rowCount" | "close"> {
  readonly columns: readonly Column[];
  /** Whether the file names its columns. */
  readonly hasHeader: boolean;
  readonly placeUnit: "line" | "row";
  /** Whether cells have types of their own, or are all text, or text that may be guarded as `export` does it. */
  readonly cellForm: "typed" | "text" | "guarded";
  /**
   * All rows in order, in chunks that are never empty. Only the cells of the `wanted` columns need be there.
   * The first chunk is the sample that settles the dimension and the type of the ids.
   */
  rows(wanted: readonly number[]): AsyncGenerator<TableRow[]>;
  /** Stands in for the share of rows read when `rowCount` is unknown. */
  fractionRead?(): number;
}

/** A problem with one cell, with its cure. The reader of the table adds the file, the line and the column. */
export class CellError extends Error {}

export function placeOf(table: Table, row: TableRow): string {
  return `${table.placeUnit} ${row.place}`;
}

/** A `CellError` as a refusal of the file. `column` is a name, or the position of a column without one. */
export function located(
  error: unknown,
  table: Table,
  row: TableRow,
  column: string | number,
): unknown {
  if (!(error instanceof CellError)) return error;
  const label = typeof column === "string" ? quote(column) : column;
  return badFile(table.name, error.message, `${placeOf(table, row)}, column ${label}`);
}
