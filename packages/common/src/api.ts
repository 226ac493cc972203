import type { AttributeInfo, Attributes, AttributesInput, AttributeType } from "./attributes.ts";
import type {
  Classification,
  Classifications,
  ClassifyBatchOptions,
  ClassifyOptions,
} from "./classification.ts";
import type { Clustering, ClusterOptions } from "./clustering.ts";
import type { Graph, GraphOptions } from "./graph.ts";
import type { Job, Jobs } from "./jobs.ts";
import type { ElementType, Id, IdArray, IdType, Metric } from "./rows.ts";
import type { SearchPiece } from "./search-pieces.ts";

/** One vector, or several laid end to end. */
export type Vectors = Float32Array | Float64Array | Uint8Array | Int8Array | readonly number[];

/** A store's collections. */
export interface Database {
  createCollection(name: string, options: CreateOptions): Promise<Collection>;
  collection(name: string): Promise<Collection>;
  /**
   * Creates the collection or appends to it, all or nothing. Resolves once the rows are searchable.
   * A file is a path, an `s3://` object or prefix, or `generated:sift:ROWS[:SEED]`.
   */
  import(
    name: string,
    files: string | readonly string[],
    options?: ImportOptions,
  ): Promise<ImportResult>;
  /** Like `import`, but resolves once the files are handed over. The job then runs by itself. */
  startImport(
    name: string,
    files: string | readonly string[],
    options?: ImportOptions,
  ): Promise<Job>;
  readonly jobs: Jobs;
  /** Every collection, in order of name. */
  list(): Promise<CollectionInfo[]>;
  drop(name: string): Promise<void>;
  /** Deletes, in every collection, the objects that no reader or build can need any more. */
  gc(options?: GcOptions): Promise<GcReport>;
  /** Waits for the calls and the upkeep under way, then releases threads and mapped files. */
  close(): Promise<void>;
}

export interface Collection {
  readonly name: string;
  /** The min(k, rows) nearest rows, or all within a radius, ordered by (distance, id). */
  search(vector: Vectors, options?: SearchOptions): Promise<Hit[]>;
  searchBatch(queries: Vectors, options?: BatchOptions): Promise<BatchResult>;
  /** The majority vote, on one attribute, of the rows that `search` would find. */
  classify(vector: Vectors, options: ClassifyOptions): Promise<Classification>;
  classifyBatch(queries: Vectors, options: ClassifyBatchOptions): Promise<Classifications>;
  /** The same answer in pieces of bounded size, each computed about when it is read. */
  searchStream(queries: Vectors, options?: BatchOptions): AsyncIterable<SearchPiece>;
  /** The row of each id, or `undefined` where there is none. */
  get(ids: readonly (Id | number)[], options?: ReadOptions): Promise<(Row | undefined)[]>;
  /** Every row of one snapshot, in order of id, some thousands at a time. */
  export(options?: ExportOptions): AsyncIterable<Row[]>;
  /**
   * Writes rows, each in place of any with its id. All are written or none, and once this resolves
   * they are durable and searchable.
   */
  upsert(rows: readonly NewRow[] | NewRows, options?: WriteOptions): Promise<WriteResult>;
  /** Deletes the rows with these ids, or those that pass a filter. */
  delete(which: DeleteTarget, options?: WriteOptions): Promise<DeleteResult>;
  /** Indexes the recent writes and rewrites the segments without their dead rows. */
  compact(options?: TaskOptions): Promise<CollectionInfo>;
  /** Builds another index, or the same afresh, while searches and writes go on. */
  reindex(options?: ReindexOptions): Promise<CollectionInfo>;
  info(): Promise<CollectionInfo>;
  /** Calibrates recall targets on these queries, in place of rows of the collection. */
  tune(queries: Vectors, options?: TaskOptions): Promise<CollectionInfo>;
  /** Builds the approximate k-NN graph of one snapshot, as a job. The signal cancels the job. */
  graph(options?: GraphOptions): Promise<Graph>;
  /** Labels the rows of one snapshot with the clusters that a radius gives. */
  cluster(options: ClusterOptions): Promise<Clustering>;
  /** Reads every stored byte and compares it with its checksum. */
  verify(options?: TaskOptions): Promise<VerifyReport>;
}

/** Settings that are fixed when a collection is created. */
export interface CollectionSettings {
  /** Default `l2`; with a `rank`, `l1`; with a `p`, `lp`. */
  metric?: Metric;
  /**
   * Makes a collection of subspaces. Each row's `vector` is then a basis: this many independent vectors
   * of the collection's dimension, end to end. Queries are points. Default: that of a first input with
   * three axes, or none.
   */
  rank?: number;
  /** Of the metric `lp`, from 1 to 2. */
  p?: number;
  /** An index spec such as `IVF1024,PQ16`. Default `auto`. */
  index?: string;
  /** Has `auto` choose the most accurate index whose `info().bytesPerVector` is at most this. */
  bytesPerVector?: number;
  /** Default: that of the first input's ids, or `uint64`. */
  idType?: IdType;
  /** Default 1. */
  shards?: number;
  /** Copies of each shard that a cluster serves. Default 1. */
  replicas?: number;
  /** Keep no original vectors, for the smallest index. Rules out exact search, `RFlat` and `tune`. */
  codesOnly?: boolean;
}

export interface CreateOptions extends CollectionSettings {
  dimension: number;
}

export interface TaskOptions {
  signal?: AbortSignal;
  onProgress?: (progress: Progress) => void;
}

export interface Progress {
  step:
    | "upload"
    | "read"
    | "sample"
    | "train"
    | "map"
    | "reduce"
    | "calibrate"
    | "compact"
    | "commit"
    | "verify"
    /** Of a graph, such as `round 2 join`. Its start is round 0. */
    | `round ${number} ${string}`
    | "sort";
  /** Work done in this step, in `unit`. */
  done: number;
  /** Absent while unknown. */
  total?: number;
  unit: "rows" | "bytes" | "steps";
}

export interface ImportOptions extends CollectionSettings, TaskOptions {
  /** A file of vectors to train on, in place of a sample of the input. */
  train?: string;
  /**
   * A file of queries like those to come. `LeanVec` is fitted to them, and any index is calibrated on
   * some that are held out. The collection keeps them for whenever it is trained again.
   */
  trainQueries?: string;
  /** A column's name, or its position: from 0, or from −1 at the end. */
  idColumn?: string;
  vectorColumn?: string;
  /** How to read columns of delimited text. Default: as the collection has them, or as they look. */
  attributeTypes?: Record<string, AttributeType>;
  /** Import only this many rows, from the start. It is an error if the files have fewer. */
  rows?: number;
  /** Seeds sampling and training. Default 0. */
  seed?: number;
}

export interface ImportResult {
  /** Rows read from the files. */
  rows: number;
  /** Rows that a later row with the same id replaced. */
  replaced: number;
  /** Things that the user should know, each one line. */
  warnings: string[];
  info: CollectionInfo;
}

export interface ReadOptions {
  /**
   * A `snapshot`, from `info` or from a write, that the answer must not be older than. Without it, a read
   * sees this database's own changes at once, and those of others within a second.
   */
  after?: string;
  /** Ask the store first, and so see everyone's changes. */
  strong?: boolean;
  signal?: AbortSignal;
}

export interface ExportOptions extends ReadOptions {
  filter?: string;
}

export interface NewRow {
  id: Id | number;
  vector: Vectors;
  attributes?: AttributesInput;
}

/** Rows by column, which is faster for many. */
export interface NewRows {
  ids: IdArray | readonly (Id | number)[];
  /** End to end. */
  vectors: Vectors;
  attributes?: readonly (AttributesInput | undefined)[];
}

export type DeleteTarget = { ids: IdArray | readonly (Id | number)[] } | { filter: string };

export interface WriteOptions {
  /** A write that is cancelled, like one that fails with `unavailable`, may still have happened. */
  signal?: AbortSignal;
}

export interface WriteResult {
  /** For `ReadOptions.after`. */
  snapshot: string;
}

export interface DeleteResult extends WriteResult {
  /** How many rows there were to delete. */
  deleted: number;
}

/**
 * What is left out stays as it is, but `index` and `bytesPerVector` each replace both. If `index` only
 * adds, swaps or removes `RFlat` or a learned decoder, no row is encoded again.
 */
export interface ReindexOptions
  extends TaskOptions,
    Pick<CollectionSettings, "index" | "bytesPerVector" | "shards" | "replicas">,
    Pick<ImportOptions, "trainQueries"> {
  /** A file of vectors to train on, in place of the rows. A codes-only collection needs one for a decoder. */
  train?: string;
}

export interface GcOptions extends TaskOptions {
  /** What a reader could have started on this long ago is kept. Default: 10 minutes. */
  graceMs?: number;
}

export interface GcReport {
  objects: number;
  bytes: number;
}

/** Give at most one of `recall`, `exact` and `params`. */
export interface SearchOptions extends ReadOptions {
  /** Default 10. */
  k?: number;
  /** In place of `k`: every row whose distance is at most this. Exact, unless `recall` or `params` is given. */
  radius?: number;
  /** The k-recall@k to aim for, above 0 and at most 1. Default 0.95. */
  recall?: number;
  exact?: boolean;
  /** The index's own parameters, such as `nprobe` and `k_factor`. */
  params?: Readonly<Record<string, number>>;
  /** Such as `genre = 'jazz' AND year >= 1990`. */
  filter?: string;
  /** Which attributes to return. Default: all for `search`, and none for `searchBatch`. */
  attributes?: boolean | readonly string[];
}

export interface BatchOptions extends SearchOptions {
  /** In a cluster, answer from the other shards when some have no live replica, instead of failing. */
  allowPartial?: boolean;
}

export interface Hit {
  id: Id;
  distance: number;
  /** Absent if none were asked for, or the collection has none. */
  attributes?: Attributes;
}

/** The hits of query i are at `offsets[i]` up to `offsets[i + 1]`. */
export interface BatchResult {
  ids: IdArray;
  distances: Float32Array;
  offsets: Uint32Array;
  /** For each hit, as in `Hit`. */
  attributes?: Attributes[];
  /** What calibration expects. Below the target when the index cannot reach it; absent with `params`. */
  expectedRecall?: number;
  /** With `allowPartial`, the shards that were wanted and did not answer. Absent when all did. */
  missingShards?: number[];
}

export interface Row {
  id: Id;
  /** The original vector. In a codes-only collection there is none. */
  vector?: Float32Array;
  /** Absent if the collection has none. */
  attributes?: Attributes;
}

export interface CollectionInfo {
  name: string;
  /** An opaque token for the state that is described. See `ReadOptions.after`. */
  snapshot: string;
  count: number;
  dimension: number;
  metric: Metric;
  /** Only in a collection of subspaces. */
  rank?: number;
  /** Only with the metric `lp`. */
  p?: number;
  /** The spec in use. It is `Flat` while there are too few rows to train `requestedIndex`. */
  index: string;
  requestedIndex: string;
  /** The budget that `auto` chooses within, if one was given. */
  requestedBytesPerVector?: number;
  /** How the original vectors are stored. */
  elementType: ElementType;
  idType: IdType;
  codesOnly: boolean;
  shards: number;
  replicas: number;
  segments: number;
  /** In the order in which they were first written. */
  attributes: AttributeInfo[];
  /** Upserts and deletes that are in the log, and not yet in the segments. */
  backlog: number;
  /** What a searcher keeps hot, the model included, divided by `count`. */
  bytesPerVector: number;
  storedBytes: number;
  /** The names that `params` accepts. */
  searchParams: string[];
  /** Absent when every search is exact. */
  calibration?: {
    /** Whether it was measured with the collection's own rows as queries, or by `tune`. */
    source: "rows" | "queries";
    queries: number;
    /** The highest 10-recall@10 that was measured. */
    bestRecall: number;
  };
  /** What live queries got, by repeating a sample of them exactly. Absent until some have been. */
  measuredRecall?: {
    recall: number;
    /** The mean of what they asked for. */
    target: number;
    queries: number;
  };
}

export interface VerifyReport {
  objects: number;
  bytes: number;
  /** One line for each damaged or missing object. Empty when all is well. */
  problems: string[];
}
