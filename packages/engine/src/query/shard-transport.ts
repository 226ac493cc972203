import type { BatchResult, FilterTree, VectorArray } from "@nearfield/common";
import type {
  LoneSearch,
  RowCount,
  RowQuery,
  SearchParams,
  StoredRows,
  Within,
} from "@nearfield/native";
import type { Snapshot } from "../log/snapshot.ts";

/** Which of a snapshot's live rows a call is about. */
export interface ShardScope {
  /** Only the rows that pass. */
  filter?: FilterTree;
  /** Leave out shards that cannot be reached. A search names them in its result. */
  allowPartial?: boolean;
  /** The caller has nothing else under way, so short work may be done on its thread. */
  isAlone?: boolean;
  signal?: AbortSignal;
}

export interface ShardRequest extends ShardScope {
  k: number;
  /** Scan all the original vectors, whatever the index. */
  exact: boolean;
  /** Scan the codes of every cell, and choose none. */
  everyCell?: boolean;
  params: SearchParams;
  /** Asks for a page of a radius search. The answer's first k hits are that page; it may have more. */
  within?: Within;
  /** Is called if one set of segments in this process gives the whole answer to a lone query. */
  onLoneSearch?: (search: LoneSearch) => void;
}

/**
 * The way to a collection's segments, wherever they are served. It is only asked about snapshots that
 * have some, and answers from just that snapshot: without the rows whose ids its log has touched. The
 * rows that the log wrote are not its concern.
 */
export interface ShardTransport {
  /** The merged answer of all the shards concerned. A query that is refused throws `BadRowError`. */
  search(snapshot: Snapshot, queries: VectorArray, request: ShardRequest): Promise<BatchResult>;
  selectRows(snapshot: Snapshot, query: RowQuery, scope: ShardScope): Promise<StoredRows>;
  countRows(snapshot: Snapshot, scope: ShardScope): Promise<RowCount>;
  /** Lets go of what it holds for a collection, once the calls under way have ended. */
  release(name: string): void;
  /** Releases every collection. */
  close(): void;
}
