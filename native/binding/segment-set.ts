import {
  type BatchResult,
  type IdArray,
  packIds,
  unpackHits,
  unpackIds,
  VECTOR_ARRAYS,
  type VectorArray,
} from "@nearfield/common";
import {
  addon,
  type CopiedRows,
  type Handle,
  type Scan,
  type ScannedHits,
  type SegmentFacts,
  type SegmentSource,
} from "./addon.ts";
import type { Model } from "./model.ts";
import type { CallOptions, Runtime } from "./runtime.ts";

export interface ScanRequest extends Scan {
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

  get liveRows(): number {
    return this.members.reduce((rows, member) => rows + member.liveRows, 0);
  }

  /** Unmaps the files, once the calls under way have ended. */
  close(): void {
    addon().closeSegments({ segments: this.#segments });
    this.onClose?.();
  }

  async search(queries: VectorArray, request: ScanRequest): Promise<BatchResult> {
    return unpackHits(await this.searchPacked(queries, request));
  }

  searchPacked(queries: VectorArray, request: ScanRequest): Promise<ScannedHits> {
    const { k, exact, params, probes, members, bounds } = request;
    const args = { segments: this.#segments, queries, k, exact, params, probes, members, bounds };
    return this.#runtime.call("search", args, request);
  }

  /** The live rows among these ids, in their order. */
  async findRows(ids: IdArray, options?: CallOptions): Promise<StoredRows> {
    const args = { segments: this.#segments, ids: packIds(ids) };
    return unpackRows(await this.#runtime.call("findRows", args, options));
  }

  /** Up to `count` live rows, from the `first`-th on, in stored order. */
  async readRows(first: number, count: number): Promise<StoredRows> {
    const args = { segments: this.#segments, first, count };
    return unpackRows(await this.#runtime.call("readRows", args));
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

function unpackRows({ ids, elementType, vectors }: CopiedRows): StoredRows {
  return {
    ids: unpackIds(ids),
    vectors: vectors && new VECTOR_ARRAYS[elementType](vectors.buffer as ArrayBuffer),
  };
}
