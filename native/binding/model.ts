import { type Geometry, packIds, type RowBatch, type VectorArray } from "@nearfield/common";
import {
  addon,
  type Centroids,
  type FanOut,
  type FanOutRequest,
  type Handle,
  type MergedSegment,
  type ModelTraits,
  type SearchParams,
  type SpecTraits,
} from "./addon.ts";
import { translatingErrors } from "./errors.ts";
import type { CallOptions, Runtime } from "./runtime.ts";

/** Checks a spec, and says what an index of it needs. */
export function describeSpec(spec: string, { dimension, metric, rank, p }: Geometry): SpecTraits {
  return translatingErrors(() => addon().describeSpec({ spec, dimension, metric, rank, p }));
}

export interface TrainOptions extends CallOptions, Omit<Geometry, "dimension"> {
  spec: string;
  seed: number;
  /** From `clusterRegions`, in order. Without them, the sample is clustered. */
  centroids?: readonly Centroids[];
  /** A sample of the queries to expect, for a transform that fits them. */
  queries?: VectorArray;
}

export interface EncodeOptions extends CallOptions {
  /** Numbers the rows, if they have no ids. */
  firstId: bigint;
  /** The place of the first row in its import. */
  firstInputRow: number;
  keepVectors: boolean;
  /** From `splitCells`. */
  partitionEnds: readonly number[];
}

/** One small segment for each partition, end to end. A partition without rows has no bytes. */
export interface Run {
  bytes: Uint8Array;
  pieceEnds: number[];
}

/** The trained parts that all segments of one index share. */
export class Model {
  private constructor(
    readonly runtime: Runtime,
    readonly handle: Handle<"model">,
    readonly traits: ModelTraits,
  ) {}

  /** Returns the model's file. */
  static train(runtime: Runtime, sample: RowBatch, options: TrainOptions): Promise<Uint8Array> {
    const { spec, metric, rank, p, seed, centroids = [], queries = new Float32Array() } = options;
    const geometry = { dimension: sample.dimension / (rank ?? 1), metric, rank, p };
    return runtime.call(
      "trainModel",
      { ...geometry, vectors: sample.vectors, spec, seed, centroids, queries },
      options,
    );
  }

  /**
   * The file of a model that reads the same segments as that of `file`. `spec` has the same
   * `codingSpec`. Only a decoder needs rows in the sample.
   */
  static withRefiner(
    runtime: Runtime,
    file: Uint8Array,
    { vectors, dimension }: RowBatch,
    options: CallOptions & { spec: string; seed: number },
  ): Promise<Uint8Array> {
    const { spec, seed } = options;
    return runtime.call("replaceRefiner", { file, vectors, dimension, spec, seed }, options);
  }

  static async load(runtime: Runtime, file: Uint8Array): Promise<Model> {
    const { handle, ...traits } = await runtime.call("loadModel", { file });
    return new Model(runtime, handle, traits);
  }

  /**
   * Where `count` ranges of cells with like numbers of rows end. The ends for any multiple of
   * `count` include these.
   */
  splitCells(count: number): number[] {
    return translatingErrors(() => addon().splitCells({ model: this.handle, count }));
  }

  /** Settings of rising cost for queries like these; the last visits every row. */
  effortLadder(queries: VectorArray): Promise<SearchParams[]> {
    return this.runtime.call("effortLadder", { model: this.handle, queries });
  }

  /** Chooses each query's cells, and sorts them into errands by the shards that own them. */
  fanOut(queries: VectorArray, request: FanOutRequest, options?: CallOptions): Promise<FanOut> {
    return this.runtime.call("fanOut", { model: this.handle, queries, ...request }, options);
  }

  /** The most cells that `fanOut` gives a query, or 0 if it is to scan every cell anyway. */
  cellsToChoose(params: SearchParams): number {
    return translatingErrors(() => addon().cellsToChoose({ model: this.handle, params }));
  }

  /** Settings that visit several times as many cells. In the end they stop changing. */
  widen(params: SearchParams): SearchParams {
    return translatingErrors(() => addon().widenParams({ model: this.handle, params }));
  }

  /**
   * The mean squared distance from these rows to what the index makes of them, with what a
   * transform drops. It rises when rows drift from those that the model was trained on.
   */
  distortion(vectors: VectorArray): Promise<number> {
    return this.runtime.call("distortion", { model: this.handle, vectors });
  }

  encodeRun(rows: RowBatch, options: EncodeOptions): Promise<Run> {
    const { firstId, firstInputRow, keepVectors, partitionEnds } = options;
    const ids = rows.ids && packIds(rows.ids);
    const columns = { vectors: rows.vectors, ids, attributes: [...(rows.attributes ?? [])] };
    const args = { ...columns, firstId, firstInputRow, keepVectors, partitionEnds };
    return this.runtime.call("encodeRun", { model: this.handle, ...args }, options);
  }

  /**
   * Clusters the rows of some pieces of runs, cell by cell: into one centroid for each cell, and
   * at most `extra` more.
   */
  clusterRegions(
    pieces: readonly Uint8Array[],
    options: CallOptions & { extra: number; seed: number },
  ): Promise<Centroids> {
    const { extra, seed } = options;
    return this.runtime.call(
      "clusterRegions",
      { model: this.handle, pieces, extra, seed },
      options,
    );
  }

  /** Joins pieces of runs, or whole segments, into the file of one segment. */
  mergePieces(pieces: readonly Uint8Array[], options?: CallOptions): Promise<MergedSegment> {
    return this.runtime.call("mergePieces", { model: this.handle, pieces }, options);
  }
}
