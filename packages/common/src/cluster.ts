/** What one coordinator knows. Both lists are empty for a server that searches in its own process. */
export interface ClusterStatus {
  /** The live ones, in order of id. */
  searchers: SearcherStatus[];
  /** Since the coordinator started, in order of collection. */
  loads: CollectionLoad[];
}

export interface SearcherStatus {
  id: string;
  /** HOST:PORT. */
  address: string;
  /** Whether it is handing its shards over in order to leave. */
  draining: boolean;
  /** What it is warm for. */
  held: { collection: string; shards: number[] }[];
}

export interface CollectionLoad {
  collection: string;
  /** How many were routed. */
  queries: number;
  /** For each shard, how many of them visited it. */
  shardQueries: number[];
}
