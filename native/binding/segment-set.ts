import {
  type AttributeColumn,
  type BatchResult,
  type FilterTree,
  type Id,
  type IdArray,
  packIds,
  throwIfCancelled,
  unpackHits,
  unpackIds,
  VECTOR_ARRAYS,
  type VectorArray,
} from "@nearfield/common";
import {
  type AsyncCalls,
  addon,
  type CellRange,
  type CopiedRows,
  type Handle,
  type MergedSegment,
  type RowCount,
  type RowParts,
  type Scan,
  type ScannedHits,
  type SegmentFacts,
  type SegmentSource,
  type Tally,
} from "./addon.ts";
import { LoneSearch } from "./lone-search.ts";
import type { Model } from "./model.ts";
import type { AloneOptions, CallOptions, Runtime } from "./runtime.ts";
import { overdueTurn, Pace } from "./short-calls.ts";

export interface ScanRequest extends Scan, AloneOptions {
  signal?: AbortSignal;
  /** Is given the means to repeat a lone search. */
  onLoneSearch?: (search: LoneSearch) => void;
}

export interface StoredRows {
  ids: IdArray;
  /** Absent when there are no rows, or the segments keep no original vectors. */
  vectors?: VectorArray;
  /** Only the columns in which one of these rows has a value; absent when there are none. */
  attributes?: AttributeColumn[];
}

/** The live rows among `ids`, in their order, or the `limit` with the lowest ids above `afterId`. */
export type RowQuery = RowParts & ({ ids: IdArray } | { afterId?: Id; limit: number });

/** Steps that are taken in this order. */
export interface Derivation {
  /** In any order. Repeated and unknown ids do no harm. */
  hideIds?: IdArray;
  add?: readonly SegmentSource[];
  /** Hides the rows that fail it. */
  filter?: FilterTree;
}

/** A program seldom asks with more settings by turns. */
const KEPT_LONE_SEARCHES = 8;
/** A lone call for more rows than this is not taken for a short one. */
const MOST_SHORT_ROWS = 256;

/** Segments of one model, mapped into memory and searched as one. */
export class SegmentSet {
  readonly #runtime: Runtime;
  readonly #segments: Handle<"segments">;
  #loneSearches: LoneSearch[] = [];
  readonly #selectPace = new Pace();

  private constructor(
    readonly model: Model,
    readonly members: readonly SegmentFacts[],
    handle: Handle<"segments">,
    private readonly onClose?: () => void,
  ) {
    this.#runtime = model.runtime;
    this.#segments = handle;
  }

  /** Reads only the segments' headers and the offsets of their lists. */
  static async open(
    model: Model,
    sources: readonly SegmentSource[],
    onClose?: () => void,
  ): Promise<SegmentSet> {
    const opened = await model.runtime.call("openSegments", { model: model.handle, sources });
    return new SegmentSet(model, opened.members, opened.handle, onClose);
  }

  /** A set that shares these segments, and stays valid when this one is closed. Close it too. */
  async derive(
    { hideIds, add = [], filter }: Derivation,
    options?: CallOptions,
  ): Promise<SegmentSet> {
    const args = {
      segments: this.#segments,
      hideIds: hideIds && packIds(hideIds),
      sources: add,
      filter,
    };
    const derived = await this.#runtime.call("deriveSegments", args, options);
    return new SegmentSet(this.model, derived.members, derived.handle);
  }

  get liveRows(): number {
    return this.members.reduce((rows, member) => rows + member.liveRows, 0);
  }

  /** Unmaps the files, once the calls under way have ended and the derived sets are closed. */
  close(): void {
    addon().closeSegments({ segments: this.#segments });
    this.onClose?.();
  }

  async search(queries: VectorArray, request: ScanRequest): Promise<BatchResult> {
    const { isAlone, within, probes, members, ownIds, signal } = request;
    const { dimension, rank = 1 } = this.model.traits;
    const isOne = queries.length * rank === dimension;
    if (!isAlone || !isOne || within || probes || members || ownIds) {
      return unpackHits(await this.searchPacked(queries, request));
    }
    const lone = this.#loneSearchFor(request);
    request.onLoneSearch?.(lone);
    const { pace } = lone;
    const turn = pace.isShort ? overdueTurn() : undefined;
    if (turn) await turn;
    throwIfCancelled(signal);
    const result = pace.isShort ? lone.result(queries) : undefined;
    if (result) return result;
    const scan = this.#scanArguments(queries, request);
    return unpackHits(await this.#runtime.call("search", scan, { signal, pace }));
  }

  #loneSearchFor(request: ScanRequest): LoneSearch {
    const known = this.#loneSearches.find((search) => search.has(request));
    if (known) return known;
    const handles = { runtime: this.#runtime.handle, segments: this.#segments };
    const search = new LoneSearch(handles, request);
    this.#loneSearches = [search, ...this.#loneSearches].slice(0, KEPT_LONE_SEARCHES);
    return search;
  }

  async searchPacked(queries: VectorArray, request: ScanRequest): Promise<ScannedHits> {
    if (request.within) {
      const { within, k: limit, members } = request;
      const page = { ...within, segments: this.#segments, queries, limit, members };
      return this.#runtime.call("searchWithin", page, request);
    }
    const { scanned } = this.#runtime;
    const scan = this.#scanArguments(queries, request);
    if (!scanned) return this.#runtime.call("search", scan, request);
    const hits = await this.#runtime.call("search", { ...scan, countsCodes: true }, request);
    scanned.queries += hits.offsets.length - 1;
    scanned.codes += hits.codesScanned ?? 0;
    return hits;
  }

  /** What these segments have towards each query's `max_codes`, in the cells of its `probes`. */
  tallyLists(queries: VectorArray, request: ScanRequest): Promise<Tally> {
    return this.#runtime.call("tallyLists", this.#scanArguments(queries, request), request);
  }

  #scanArguments(queries: VectorArray, scan: Scan): AsyncCalls["search"][0] {
    const { k, exact, everyCell, params, probes, members, bounds, ownIds } = scan;
    return {
      segments: this.#segments,
      queries,
      k,
      exact,
      everyCell,
      params,
      probes,
      members,
      bounds,
      ownIds,
    };
  }

  /** `members` has a flag for each segment that is to be counted. Default: all. */
  countRows(members?: Uint8Array): Promise<RowCount> {
    return this.#runtime.call("countRows", { segments: this.#segments, members });
  }

  async selectRows(
    query: RowQuery,
    options?: CallOptions & AloneOptions & { members?: Uint8Array },
  ): Promise<StoredRows> {
    const { vectors, attributes } = query;
    const which =
      "ids" in query
        ? { ids: packIds(query.ids) }
        : { ids: packIds(idsOf(query.afterId)), limit: query.limit };
    const args = {
      segments: this.#segments,
      members: options?.members,
      vectors,
      attributes,
      ...which,
    };
    const isFew = "ids" in query && query.ids.length <= MOST_SHORT_ROWS;
    const pace = options?.isAlone && isFew ? this.#selectPace : undefined;
    return unpackRows(await this.#runtime.call("selectRows", args, { ...options, pace }));
  }

  /** Up to `count` live rows, from the `first`-th on, in stored order, with all their attributes. */
  async readRows(first: number, count: number): Promise<StoredRows> {
    const args = { segments: this.#segments, first, count };
    return unpackRows(await this.#runtime.call("readRows", args));
  }

  /** The live rows of these cells as one new segment, if there are any. */
  mergeSegments(
    { firstCell, endCell }: CellRange,
    options?: CallOptions,
  ): Promise<MergedSegment | undefined> {
    return this.#runtime.call(
      "mergeSegments",
      { segments: this.#segments, firstCell, endCell },
      options,
    );
  }

  /** Each segment's mask of hidden rows. One that hides nothing is empty. */
  masks(): Promise<Uint16Array[]> {
    return this.#runtime.call("masks", { segments: this.#segments });
  }

  /** The places in their import of the hidden rows. */
  hiddenInputRows(): Promise<Float64Array> {
    return this.#runtime.call("hiddenInputRows", { segments: this.#segments });
  }

  /**
   * Each segment's mask once, of the rows that share an id, all but the last written are hidden.
   * `generations` numbers the write that made each segment. A mask that hides nothing is empty.
   */
  hideReplaced(generations: readonly number[], options?: CallOptions): Promise<Uint16Array[]> {
    const args = { segments: this.#segments, generations: Uint32Array.from(generations) };
    return this.#runtime.call("hideReplaced", args, options);
  }
}

function idsOf(id: Id | undefined): IdArray {
  if (id === undefined) return new BigUint64Array();
  return typeof id === "string" ? [id] : BigUint64Array.of(id);
}

function unpackRows({ ids, elementType, vectors, attributes }: CopiedRows): StoredRows {
  return {
    ids: unpackIds(ids),
    vectors: vectors && new VECTOR_ARRAYS[elementType](vectors.buffer as ArrayBuffer),
    attributes,
  };
}
