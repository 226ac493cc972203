import type { BatchResult, IdArray, VectorArray } from "@nearfield/common";
import type { ScanRequest, StoredRows } from "@nearfield/native";
import type { Snapshot } from "../catalog/catalog.ts";

/**
 * The way to a collection's shards, wherever they are served. It is only asked about snapshots that
 * have rows, and answers from just that snapshot.
 */
export interface ShardTransport {
  /** The merged answer of all the shards concerned. */
  search(snapshot: Snapshot, queries: VectorArray, request: ScanRequest): Promise<BatchResult>;
  /** The live rows among these ids, in their order. */
  findRows(snapshot: Snapshot, ids: IdArray): Promise<StoredRows>;
  /** Lets go of what it holds for a collection, once the calls under way have ended. */
  release(name: string): void;
  /** Releases every collection. */
  close(): void;
}
