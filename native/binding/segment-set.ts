import { type BatchResult, type IdArray, VECTOR_ARRAYS, type VectorArray } from "@nearfield/common";
import {
  addon,
  type CopiedRows,
  type Handle,
  type SearchParams,
  type SegmentFacts,
  type SegmentSource,
} from "./addon.ts";
import type { Model } from "./model.ts";
import { packIds, unpackIds } from "./packed-ids.ts";
import type { CallOptions, Runtime } from "./runtime.ts";

export interface ScanRequest {
  k: number;
  /** Scan all the original vectors, whatever the index. */
  exact: boolean;
  params: SearchParams;
  signal?: AbortSignal;
}

export interface StoredRows {
  ids: IdArray;
  /** Absent when there are no rows, or the segments keep no original vectors. */
  vectors?: VectorArray;
}

/** Segments of one model, mapped into memory and searched as one. */
export class SegmentSet {
  readonly #runtime: Runtime;
  readonly #segments: Handle<"segments">;

  private constructor(
    readonly model: Model,
    readonly members: readonly SegmentFacts[],
    handle: Handle<"segments">,
  ) {
    this.#runtime = model.runtime;
    this.#segments = handle;
  }

  /** Reads only the segments' headers and the offsets of their lists. */
  static async open(model: Model, sources: readonly SegmentSource[]): Promise<SegmentSet> {
    const opened = await model.runtime.call("openSegments", { model: model.handle, sources });
    return new SegmentSet(model, opened.members, opened.handle);
  }

  get liveRows(): number {
    return this.members.reduce((rows, member) => rows + member.liveRows, 0);
  }

  /** Unmaps the files, once the calls under way have ended. */
  close(): void {
    addon().closeSegments({ segments: this.#segments });
  }

  async search(queries: VectorArray, request: ScanRequest): Promise<BatchResult> {
    const { k, exact, params } = request;
    const args = { segments: this.#segments, queries, k, exact, params };
    const { ids, distances, offsets } = await this.#runtime.call("search", args, request);
    return { ids: unpackIds(ids), distances, offsets };
  }

  /** The live rows among these ids, in their order. */
  async findRows(ids: IdArray): Promise<StoredRows> {
    const args = { segments: this.#segments, ids: packIds(ids) };
    return unpackRows(await this.#runtime.call("findRows", args));
  }

  /** Up to `count` live rows, from the `first`-th on, in stored order. */
  async readRows(first: number, count: number): Promise<StoredRows> {
    const args = { segments: this.#segments, first, count };
    return unpackRows(await this.#runtime.call("readRows", args));
  }

  /** 0 for string ids. */
  highestId(): Promise<bigint> {
    return this.#runtime.call("highestId", { segments: this.#segments });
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

function unpackRows({ ids, elementType, vectors }: CopiedRows): StoredRows {
  return {
    ids: unpackIds(ids),
    vectors: vectors && new VECTOR_ARRAYS[elementType](vectors.buffer as ArrayBuffer),
  };
}
