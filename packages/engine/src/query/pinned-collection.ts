import {
  type BatchOptions,
  type BatchResult,
  type FoundRows,
  type IdArray,
  type RowBatch,
  type Shape,
  throwIfCancelled,
} from "@nearfield/common";
import { toFloat32 } from "@nearfield/formats";
import { namingRows } from "@nearfield/native";
import type { Snapshot } from "../catalog/catalog.ts";
import { toIdArray } from "../row-batches.ts";
import type { Session } from "../session.ts";
import { planSearch } from "./plan.ts";

export function shapeOf({ name, manifest: { settings } }: Snapshot): Shape {
  return { name, dimension: settings.dimension, idType: settings.idType };
}

/** Reads of one snapshot. Their queries and ids must have been checked against `shape`. */
export class PinnedCollection {
  readonly shape: Shape;

  constructor(
    private readonly session: Session,
    private readonly snapshot: Snapshot,
  ) {
    this.shape = shapeOf(snapshot);
  }

  /** Errors number the queries from `firstQuery`. */
  async search(queries: RowBatch, options: BatchOptions, firstQuery = 0): Promise<BatchResult> {
    const { snapshot } = this;
    const plan = planSearch(snapshot, options);
    throwIfCancelled(plan.signal);
    const search =
      snapshot.manifest.segments.length > 0 && queries.count > 0
        ? this.session.shards.search(snapshot, queries.vectors, plan)
        : this.#searchNothing(queries);
    const result = await namingRows(search, (row) => `query ${firstQuery + row}`);
    if (plan.expectedRecall !== undefined) result.expectedRecall = plan.expectedRecall;
    return result;
  }

  async findRows(wanted: IdArray, signal?: AbortSignal): Promise<FoundRows> {
    if (this.snapshot.manifest.segments.length === 0) return { ids: this.#noIds() };
    const { ids, vectors } = await this.session.shards.findRows(this.snapshot, wanted, signal);
    return { ids, vectors: vectors && toFloat32(vectors) };
  }

  async #searchNothing(queries: RowBatch): Promise<BatchResult> {
    await this.session.builder.runtime.checkRows(queries, this.snapshot.manifest.settings.metric);
    return {
      ids: this.#noIds(),
      distances: new Float32Array(),
      offsets: new Uint32Array(queries.count + 1),
    };
  }

  #noIds(): IdArray {
    return toIdArray([], this.shape.idType === "string");
  }
}
