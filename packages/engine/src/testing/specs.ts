import type { Metric } from "@nearfield/common";

/** Every kind of part at least once, and every metric several times. They suit 16 dimensions. */
export const INDEXES: readonly { index: string; metric: Metric }[] = [
  { index: "auto", metric: "l2" },
  { index: "Flat", metric: "cosine" },
  { index: "IVF16,Flat", metric: "ip" },
  { index: "HNSW8,SQ8", metric: "l2" },
  { index: "Bridge8,Flat", metric: "ip" },
  { index: "LMDiskANN16,PQ8", metric: "cosine" },
  { index: "GroupedIVF16x4,SQ4", metric: "cosine" },
  { index: "IVF16_HNSW4,SQfp16", metric: "l2" },
  { index: "IVF16,PQ8", metric: "l2" },
  { index: "PQ8x4fs,RFlat", metric: "ip" },
  { index: "OPQ4,IVF16,PQ4,RFlat", metric: "cosine" },
  { index: "LeanVec8,IMI2x3,LVQ4x8,RFlat", metric: "l2" },
  { index: "RR,VLQ16x4,PQ16x4fs,Refine(SQ8)", metric: "ip" },
  { index: "IVF16,ADS", metric: "ip" },
];

/** For tests of writes: an exact scan, a refined fast scan, codes without their vectors, and a graph. */
export const LIVE_INDEXES = [
  { index: "Flat", shards: 3 },
  { index: "IVF16,PQ8x4fs,RFlat", shards: 3 },
  { index: "IVF16,PQ16", shards: 3, codesOnly: true },
  { index: "HNSW8,Flat", shards: 1 },
] as const;

/** Enough for the index to be trained, and not stay `Flat`. */
export function rowsToTrain(index: string): number {
  return index === "auto" ? 4200 : 1000;
}

export function leastEffort(index: string): Record<string, number> {
  return index.startsWith("HNSW") ? { ef_search: 1 } : { nprobe: 1 };
}

export function hasExactDistances(index: string): boolean {
  return index === "auto" || index.endsWith("Flat") || index.startsWith("LMDiskANN");
}
