// The stages of a k-NN graph's MapReduce, as native/descent/stages defines them.

import {
  type ElementType,
  type GraphPage,
  type GraphSettings,
  type IdArray,
  type IdType,
  type PackedIds,
  packIds,
  type RowBatch,
  unpackIds,
  type VectorArray,
} from "@nearfield/common";
import { addon, type Handle } from "./addon.ts";
import { translatingErrors } from "./errors.ts";
import type { CallOptions, Runtime } from "./runtime.ts";

/** In the order of their stored numbers. */
export const CHANNELS = [
  "sample",
  "sampledIds",
  "cells",
  "cellSizes",
  "assigned",
  "layout",
  "vectors",
  "ids",
  "visits",
  "lists",
  "links",
  "joins",
  "requests",
  "fetched",
  "offers",
  "fetchedIds",
  "labelled",
  "pages",
] as const;
export type Channel = (typeof CHANNELS)[number];

export type StageName =
  | ("sample" | "train" | "assign" | "layout" | "place")
  | ("plan" | "fetch" | "join" | "merge" | "round")
  | ("ask" | "tell" | "label" | "sort");

/** The same for every task of a graph. `k` and `listSize` are below `rows`, unless that is 1. */
export interface GraphPlan extends Required<GraphSettings> {
  rows: number;
  dimension: number;
  elementType: ElementType;
  idType: IdType;
}

export interface StageSpec {
  name: StageName;
  plan: GraphPlan;
  /** The start is round 0. */
  round: number;
  /** Its partition or, for a stage that reads the collection, the number of its first row. */
  index: number;
}

export interface StageFacts {
  evaluations: number;
  changes: number;
  /** Of a plan: its joins are addressed to `batch * partitions + partition`. */
  batches: number;
  /** Of the layout: for each partition, the first and the last region that has rows of it. */
  regions: number[];
  /** Of the layout: the start compares every pair. */
  isExact: boolean;
}

export interface StageOutput {
  /** None, or enough for an object of their own. `channel` is a place in `CHANNELS`. */
  pieces: { channel: number; address: number; bytes: Uint8Array }[];
  /** With the last of them. */
  facts?: StageFacts;
}

type OfStage = { stage: Handle<"stage"> };

export interface DescentCalls {
  descend: [
    { vectors: VectorArray; dimension: number; settings: Required<GraphSettings> },
    { neighbours: Uint32Array; distances: Float32Array; evaluations: number },
  ];
  feedPiece: [OfStage & { bytes: Uint8Array }, StageOutput];
  feedRows: [OfStage & { vectors: VectorArray; dimension: number; ids: PackedIds }, StageOutput];
  finishStage: [OfStage, StageOutput];
}

export interface DescentFunctions {
  createStage(args: StageSpec): Handle<"stage">;
  closeStage(args: OfStage): void;
  readGraphPage(args: { bytes: Uint8Array; idType: IdType; k: number }): {
    ids: PackedIds;
    neighbours: PackedIds;
    distances: Float32Array;
  };
  freeBytes(args: { buffer: ArrayBufferLike }): void;
}

/** The arithmetic of one task. Await each call before the next. */
export class GraphStage {
  readonly #stage: Handle<"stage">;

  constructor(
    private readonly runtime: Runtime,
    spec: StageSpec,
  ) {
    this.#stage = translatingErrors(() => addon().createStage(spec));
  }

  feedPiece(bytes: Uint8Array, options?: CallOptions): Promise<StageOutput> {
    return this.runtime.call("feedPiece", { stage: this.#stage, bytes }, options);
  }

  feedRows({ vectors, dimension }: RowBatch, ids: IdArray, options?: CallOptions) {
    const args = { stage: this.#stage, vectors, dimension, ids: packIds(ids) };
    return this.runtime.call("feedRows", args, options);
  }

  /** After the last input, until it gives the facts. */
  finish(options?: CallOptions): Promise<StageOutput> {
    return this.runtime.call("finishStage", { stage: this.#stage }, options);
  }

  close(): void {
    addon().closeStage({ stage: this.#stage });
  }
}

export async function decodeGraphPage(
  bytes: Uint8Array,
  idType: IdType,
  k: number,
): Promise<GraphPage> {
  const page = translatingErrors(() => addon().readGraphPage({ bytes, idType, k }));
  return { ...page, ids: unpackIds(page.ids), neighbours: unpackIds(page.neighbours) };
}

/** The lists by row number, without stages: what the MapReduce form is checked against. */
export function descendInMemory(
  runtime: Runtime,
  { vectors, dimension }: RowBatch,
  settings: Required<GraphSettings>,
): Promise<DescentCalls["descend"][1]> {
  return runtime.call("descend", { vectors, dimension, settings });
}

/** Frees the array's whole buffer now. The collector would let several budgets' worth pile up. */
export function freeBytes({ buffer }: ArrayBufferView): void {
  addon().freeBytes({ buffer });
}
