import type {
  Clustering,
  ClusterSettings,
  PackedHits,
  PackedIds,
  VectorArray,
} from "@nearfield/common";
import type { Handle } from "./addon.ts";

/** Makes a scan one page of an exact radius search: its first k hits by (query, distance, id). */
export interface Within {
  radius: number;
  /** The first query gets only the hits that come after this one. */
  after?: { distance: number; id: PackedIds };
}

export interface RadiusCalls {
  searchWithin: [
    Within & {
      segments: Handle<"segments">;
      queries: VectorArray;
      limit: number;
      members: Uint8Array | undefined;
    },
    PackedHits,
  ];
  refuseNegatives: [{ vectors: VectorArray; dimension: number }, undefined];
  clusterRows: [
    ClusterSettings & { vectors: Float32Array; dimension: number; points: VectorArray },
    Omit<Clustering, "ids" | "snapshot">,
  ];
}
