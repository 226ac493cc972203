import type { ElementType } from "@nearfield/common";
import type { VectorFile } from "../vector-file.ts";

export interface Column {
  /** Empty when the file gives none. */
  name: string;
  /** A `number` column can be one coordinate, and a `vector` column holds a whole vector in each cell. */
  kind: "number" | "vector" | "other";
  /** Default float32. */
  elementType?: ElementType;
}

export interface TableRow {
  /** The line or row to name in an error. */
  place: number;
  /** By column position: text, numbers, bigints or arrays. Null, undefined and "" all mean that there is no value. */
  cells: readonly unknown[];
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
