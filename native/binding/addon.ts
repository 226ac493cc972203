// Loads the addon, and states its functions as the C++ files of this folder define them.

import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import {
  type AttributeColumn,
  type ElementType,
  type FilterTree,
  type Geometry,
  type Metric,
  messageOf,
  NearfieldError,
  type PackedHits,
  type PackedIds,
  type VectorArray,
} from "@nearfield/common";
import type { DescentCalls, DescentFunctions } from "./descent.ts";
import type { RadiusCalls, Within } from "./radius-calls.ts";
import type { RotationCalls, RotationFunctions } from "./rotation-calls.ts";

/** An opaque reference to a C++ object. */
export type Handle<Kind extends string> = { readonly kind: Kind };

export type SearchParams = Readonly<Record<string, number>>;

export interface MachineFacts {
  simd: string;
  cpuFeatures: string[];
  defaultThreads: number;
}

export interface DeviceSpec {
  library: string;
  /** Empty stands for all. */
  ordinals: Uint32Array;
  workspaceBytes?: number;
}

export interface GpuFacts {
  names: string[];
  /** Why there are none. */
  absence?: string;
}

export interface SpecTraits {
  /** In its canonical spelling. */
  spec: string;
  /** The fewest rows that it can be trained on. */
  leastRows: number;
  /** The most training rows that still help. */
  usefulRows: number;
  paramNames: string[];
  /** Whether it reads the original vectors, and so gives exact distances. */
  needsVectors: boolean;
  hasRefiner: boolean;
  /** The parts that segments depend on: all but a refiner that has no codes of its own. */
  codingSpec: string;
  /** The most rows that help to train its learned decoder; 0 if it has none. */
  decoderRows: number;
  /** Whether a sample of queries improves the model. */
  fitsQueries: boolean;
  /** Stored for each row, besides its id and its original vector. */
  codeBytes: number;
  /** About what its graph or tree adds to each row of a segment; 0 if it has neither. */
  structureBytes: number;
  /** Whether no search of it can miss a row, so that there is nothing to calibrate. */
  isExact: boolean;
  /** Whether new rows with a negative value are refused. */
  refusesNegatives: boolean;
  /** How many centroids of whole rows its partitioner needs. They can be found apart from it. */
  centroids: number;
}

/** Element i of each is what a PCA to i + 1 dimensions would keep. */
export interface Spectrum {
  /** The share of the variance. */
  varianceShares: ArrayLike<number>;
  /** The share of the squared distance from a row to its nearest. */
  neighbourShares: ArrayLike<number>;
}

export interface Centroids {
  centroids: Float32Array;
  /** The training rows of each. */
  sizes: Uint32Array;
}

export interface SegmentFacts {
  /** Hidden ones included. */
  rows: number;
  liveRows: number;
  /** The lowest and the highest cell that has rows in it. */
  firstCell: number;
  lastCell: number;
  hotBytes: number;
  /** Absent when the segment keeps no original vectors. */
  elementType?: ElementType;
}

export interface MergedSegment extends SegmentFacts {
  bytes: Uint8Array;
  /** 0 for string ids. */
  highestId: bigint;
}

export interface SegmentSource {
  /** For messages. */
  name: string;
  /** A path, or the bytes themselves. */
  file: string | Uint8Array;
  /** One bit for each row that a later write has replaced. */
  hidden?: Uint16Array;
}

export interface CopiedRows {
  ids: PackedIds;
  elementType: ElementType;
  vectors?: Uint8Array;
  attributes?: AttributeColumn[];
}

/** What is copied of a row, besides its id. */
export interface RowParts {
  vectors: boolean;
  /** All, none, or those with these names. */
  attributes: boolean | readonly string[];
}

export interface RowCount {
  /** The live ones. */
  rows: number;
  /** Hidden ones included. */
  storedRows: number;
  /** The stored rows in cells that have far fewer live rows than an even spread would give them. */
  coldRows: number;
}

export interface CellRange {
  firstCell: number;
  /** One past the last. */
  endCell: number;
}

/** The cells of query i are at `offsets[i]` up to `offsets[i + 1]`. */
export interface Probes {
  offsets: Uint32Array;
  cells: Uint32Array;
  /** For each query, the worst rank of a list that it scans in those cells. Empty if it scans all. */
  limits: Float32Array;
}

/** For each query, the ranks and sizes of the lists that can be within its `max_codes`. */
export interface Tally {
  offsets: Uint32Array;
  /** Pairs of a float32 and a uint32. */
  lists: Uint8Array;
}

export interface PartialTally extends Tally {
  queries: Uint32Array;
}

export interface PartialHits extends PackedHits {
  /** The queries that it answers, rising. Default: all. */
  queries?: Uint32Array;
}

export interface Scan {
  k: number;
  /** Scan all the original vectors, whatever the index. */
  exact: boolean;
  /** Every query scans every list of the index, with no routing and no widening. */
  everyCell?: boolean;
  params: SearchParams;
  /** Each query's cells, if they were chosen elsewhere. */
  probes?: Probes;
  /** A flag for each segment that is to be searched. Default: all. */
  members?: Uint8Array;
  /** With `probes`: the `bounds` that these queries found in other shards. */
  bounds?: Float32Array;
  /** If the queries are rows, their ids. The walk of a graph then leaves each one's own row out. */
  ownIds?: PackedIds;
  within?: Within;
}

export type SearchSettings = Pick<Scan, "k" | "exact" | "everyCell" | "params">;

/**
 * Writes one query's hits to the arrays that it was prepared with, and gives their number or, if they
 * are strings, their ids. It gives `undefined` once the segments are closed.
 */
export type SearchHere = (query: VectorArray) => number | string[] | undefined;

export interface ScannedHits extends PackedHits {
  /** With `probes`: for each query, the score that a row elsewhere must beat to be worth keeping. */
  bounds?: Float32Array;
  /** With `countsCodes`, unless it is 0. It is an estimate, right only in a sum over many searches. */
  codesScanned?: number;
}

export interface FanOutRequest extends ShardMap {
  params: SearchParams;
  /** `home` takes only the cells in the shard of each query's best cell, and `away` the others. */
  round: "only" | "home" | "away";
  /** The cells, if they have been chosen already. */
  probes?: Probes;
}

/** Shard s has the cells below `shardEnds[s]`, and belongs to `errandOfShard[s]` unless that is −1. */
export interface ShardMap {
  shardEnds: Uint32Array;
  errandOfShard: Int32Array;
}

export interface FanOut {
  /** For each errand, the queries that visit its shards, their bytes, and their cells there. */
  errands: { queries: Uint32Array; vectors: Uint8Array; probes: Probes }[];
  /** For each shard, how many queries visit it. */
  shardQueries: Uint32Array;
  /** After a round that chose the cells, if it was `home` or had `max_codes`: all of them. */
  probes?: Probes;
}

export interface ModelTraits extends SpecTraits {
  /** How many values a row has. */
  dimension: number;
  /** If the rows are bases, how many vectors they have. A query is as long as one of those. */
  rank?: number;
  cellCount: number;
}

interface Sample {
  vectors: VectorArray;
  dimension: number;
  metric: Metric;
}
interface OfModel {
  model: Handle<"model">;
}
interface OfSegments {
  segments: Handle<"segments">;
}

interface OfMembers extends OfSegments {
  members: Uint8Array | undefined;
}

export interface OpenedSegments {
  handle: Handle<"segments">;
  members: SegmentFacts[];
}

/** The calls that run on a thread pool, as [arguments, result]. */
export interface AsyncCalls extends DescentCalls, RadiusCalls, RotationCalls {
  checkRows: [Sample, undefined];
  /** `dimension` is the length of a whole basis. */
  checkBases: [Omit<Sample, "metric"> & { rank: number }, undefined];
  measureSpectrum: [Sample & { axes: number }, Spectrum];
  trainModel: [
    Geometry & {
      vectors: VectorArray;
      spec: string;
      seed: number;
      centroids: readonly Centroids[];
      queries: VectorArray;
    },
    Uint8Array,
  ];
  replaceRefiner: [
    Omit<Sample, "metric"> & { file: Uint8Array; spec: string; seed: number },
    Uint8Array,
  ];
  clusterRegions: [
    OfModel & { pieces: readonly Uint8Array[]; extra: number; seed: number },
    Centroids,
  ];
  loadModel: [{ file: Uint8Array }, ModelTraits & { handle: Handle<"model"> }];
  effortLadder: [OfModel & { queries: VectorArray }, SearchParams[]];
  distortion: [OfModel & { vectors: VectorArray }, number];
  encodeRun: [
    OfModel & {
      vectors: VectorArray;
      ids: PackedIds | undefined;
      attributes: readonly AttributeColumn[];
      firstId: bigint;
      firstInputRow: number;
      keepVectors: boolean;
      partitionEnds: readonly number[];
    },
    { bytes: Uint8Array; pieceEnds: number[] },
  ];
  mergePieces: [OfModel & { pieces: readonly Uint8Array[] }, MergedSegment];
  openSegments: [OfModel & { sources: readonly SegmentSource[] }, OpenedSegments];
  deriveSegments: [
    OfSegments & { hideIds?: PackedIds; sources: readonly SegmentSource[]; filter?: FilterTree },
    OpenedSegments,
  ];
  mergeSegments: [OfSegments & CellRange, MergedSegment | undefined];
  masks: [OfSegments, Uint16Array[]];
  countRows: [OfMembers, RowCount];
  search: [OfSegments & Scan & { queries: VectorArray; countsCodes?: boolean }, ScannedHits];
  tallyLists: [OfSegments & Scan & { queries: VectorArray }, Tally];
  limitsForBudget: [
    { parts: readonly PartialTally[]; queryCount: number; maxCodes: number },
    Float32Array,
  ];
  fanOut: [OfModel & FanOutRequest & { queries: VectorArray }, FanOut];
  mergeHits: [{ parts: readonly PartialHits[]; queryCount: number; k: number }, PackedHits];
  /** `ids` are the rows to find or, with `limit`, at most one id to start after. */
  selectRows: [OfMembers & RowParts & { ids: PackedIds; limit?: number }, CopiedRows];
  readRows: [OfSegments & { first: number; count: number }, CopiedRows];
  hiddenInputRows: [OfSegments, Float64Array];
  hideReplaced: [OfSegments & { generations: Uint32Array }, Uint16Array[]];
  verifySegment: [SegmentSource, undefined];
  drawRows: [
    { mixture: Handle<"mixture">; seed: number; first: number; count: number },
    Uint8Array,
  ];
}

export interface CallSetup {
  runtime: Handle<"runtime">;
  call?: Handle<"call">;
  /** Do the work on this thread, and return the result itself. */
  here?: boolean;
  /** Is given the milliseconds that the work took. */
  clock?: Float64Array;
}

export type AsyncFunctions = {
  [Name in keyof AsyncCalls]: (
    args: AsyncCalls[Name][0] & CallSetup,
  ) => AsyncCalls[Name][1] | Promise<AsyncCalls[Name][1]>;
};

export interface Addon extends AsyncFunctions, DescentFunctions, RotationFunctions {
  describeMachine(args: object): MachineFacts;
  describeSpec(args: Geometry & { spec: string }): SpecTraits;
  splitCells(args: OfModel & { count: number }): number[];
  cellsToChoose(args: OfModel & { params: SearchParams }): number;
  widenParams(args: OfModel & { params: SearchParams }): SearchParams;
  loadMixture(args: { file: Uint8Array }): Handle<"mixture">;
  prepareSearch(
    args: SearchSettings &
      OfSegments & {
        runtime: Handle<"runtime">;
        numbers: BigUint64Array;
        distances: Float32Array;
        clock: Float64Array;
      },
  ): SearchHere;
  closeSegments(args: OfSegments): void;
  createRuntime(args: { threads: number; device?: DeviceSpec }): Handle<"runtime">;
  closeRuntime(args: { runtime: Handle<"runtime"> }): void;
  describeDevice(args: { runtime: Handle<"runtime"> }): GpuFacts | undefined;
  takeDeviceNotes(args: { runtime: Handle<"runtime"> }): string[];
  createCall(args: object): Handle<"call">;
  cancelCall(args: { call: Handle<"call"> }): void;
  callProgress(args: { call: Handle<"call"> }): { done: number; total: number };
}

/** This module is in `native/binding` in a checkout, and in `dist` once bundled. */
export function nativeFolder(): string {
  let root = dirname(fileURLToPath(import.meta.url));
  while (!existsSync(join(root, "native", "CMakeLists.txt")) && root !== dirname(root)) {
    root = dirname(root);
  }
  return join(root, "native");
}

export function addonPath(): string {
  return join(nativeFolder(), "build", "release", "nearfield.node");
}

let loaded: Addon | undefined;

export function addon(): Addon {
  loaded ??= load(addonPath());
  return loaded;
}

function load(path: string): Addon {
  try {
    return createRequire(import.meta.url)(path) as Addon;
  } catch (cause) {
    const fault = existsSync(path)
      ? `cannot be loaded (${messageOf(cause).split("\n")[0]})`
      : "is not built";
    throw new NearfieldError(
      "internal",
      `the native addon ${fault}; run "npm rebuild nearfield", or "npm run build" in a checkout`,
      { cause },
    );
  }
}
