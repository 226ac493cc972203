import type { BatchResult, IdArray, VectorArray } from "@nearfield/common";
import type { SearchParams, StoredRows } from "@nearfield/native";
import type { Snapshot } from "../catalog/catalog.ts";

export interface ShardRequest {
  k: number;
  /** Scan all the original vectors, whatever the index. */
  exact: boolean;
  params: SearchParams;
  /** Leave out shards that cannot be reached, and name them in the result. */
  allowPartial?: boolean;
  signal?: AbortSignal;
}

/**
 * The way to a collection's shards, wherever they are served. It is only asked about snapshots that
 * have rows, and answers from just that snapshot.
 */
export interface ShardTransport {
  /** The merged answer of all the shards concerned. A query that is refused throws `BadRowError`. */
  search(snapshot: Snapshot, queries: VectorArray, request: ShardRequest): Promise<BatchResult>;
  /** The live rows among these ids, in their order. */
  findRows(snapshot: Snapshot, ids: IdArray, signal?: AbortSignal): Promise<StoredRows>;
  /** Lets go of what it holds for a collection, once the calls under way have ended. */
  release(name: string): void;
  /** Releases every collection. */
  close(): void;
}
