import type { AttributeType, ElementType, IdType, Metric, RowBatch } from "@nearfield/common";

export interface ReadOptions {
  /** A column's name, or its position: from 0, or from −1 at the end. */
  idColumn?: string;
  /** As `idColumn`, or a range of coordinates such as `x0..x127`. In HDF5, the name of a data set. */
  vectorColumn?: string;
  /** Default: `uint64` if the ids are unsigned integers in canonical form, else `string`. */
  idType?: IdType;
  /** Chooses between the `train` and `test` sets of an ann-benchmarks file. Default `base`. */
  role?: "base" | "queries";
  /** Whether to read the other columns as attributes. Default: true, except for `queries`. */
  attributes?: boolean;
  /**
   * Delimited text is read as these types, whatever it looks like. JSON and Parquet values have types
   * of their own, which must agree. Names that the file lacks are passed over.
   */
  attributeTypes?: Readonly<Record<string, AttributeType>>;
  /**
   * A TEXMEX or big-ann file may be cut short anywhere after this many rows, as a partial download is.
   * Its `rowCount` is then that of its whole rows.
   */
  rowsNeeded?: number;
}

/** An open file of vectors. Every error names the file and the place in it. */
export interface VectorFile {
  readonly name: string;
  /** 0 only when the file has no rows and does not state one. */
  readonly dimension: number;
  /** If the file says that each row is a basis: of how many vectors. `dimension` counts them all. */
  readonly rank?: number;
  /** Wider number types are read as float32. */
  readonly elementType: ElementType;
  /** Absent when the file has no ids. */
  readonly idType?: IdType;
  /** Absent when only reading the whole file would tell. */
  readonly rowCount?: number;
  /** Columns that are left out because no attribute can hold them. Empty if attributes are not read. */
  readonly otherColumns: readonly string[];
  /** The metric that the file says its vectors are meant for. */
  readonly metric?: Metric;
  /** All rows in order, in batches of at most `maxRows` that the caller may keep. Call it once. */
  batches(maxRows: number): AsyncIterable<RowBatch>;
  /** Present, with `rowCount`, when any range of rows can be read cheaply. Such files have no ids. */
  readonly readRows?: (start: number, count: number) => Promise<RowBatch>;
  /** How far `batches` has come, from 0 to 1. */
  fractionRead(): number;
  close(): Promise<void>;
}
