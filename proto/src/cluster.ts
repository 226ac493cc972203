import type { ClusterStatus } from "@nearfield/common";
import type { GetClusterResponse } from "./gen/nearfield/v1/nearfield.ts";

export function toWireCluster({ searchers, loads }: ClusterStatus): GetClusterResponse {
  return {
    searchers,
    loads: loads.map(({ collection, queries, shardQueries }) => ({
      collection,
      queries: BigInt(queries),
      shardQueries: shardQueries.map(BigInt),
    })),
  };
}

export function fromWireCluster({ searchers, loads }: GetClusterResponse): ClusterStatus {
  return {
    searchers,
    loads: loads.map(({ collection, queries, shardQueries }) => ({
      collection,
      queries: Number(queries),
      shardQueries: shardQueries.map(Number),
    })),
  };
}
