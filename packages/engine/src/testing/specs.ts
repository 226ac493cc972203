import type { Metric } from "@nearfield/common";
import { IS_THOROUGH, variants } from "@nearfield/test-servers/depth";
import type { Traits } from "./workspace.ts";

/** Every kind of part at least once, and every metric several times. They suit 16 dimensions. */
export const INDEXES: readonly { index: string; metric: Metric }[] = [
  { index: "auto", metric: "l2" },
  { index: "Flat", metric: "cosine" },
  { index: "IVF16,Flat", metric: "ip" },
  { index: "HNSW8,SQ8", metric: "l2" },
  { index: "Bridge8,Flat", metric: "ip" },
  { index: "LMDiskANN16,PQ8", metric: "cosine" },
  { index: "MRPT32x32", metric: "cosine" },
  { index: "KTree50", metric: "l2" },
  { index: "GroupedIVF16x4,SQ4", metric: "cosine" },
  { index: "IVF16_HNSW4,SQfp16", metric: "l2" },
  { index: "IVF16,PQ8", metric: "l2" },
  { index: "PQ8x4fs,RFlat", metric: "ip" },
  { index: "OPQ4,IVF16,PQ4,RFlat", metric: "cosine" },
  { index: "LeanVec8,IMI2x3,LVQ4x8,RFlat", metric: "l2" },
  { index: "RR,VLQ16x4,PQ16x4fs,Refine(SQ8)", metric: "ip" },
  { index: "IVFRVQ1_16,RVQ6_Beam2,Refine(SPQ8_int8)", metric: "l2" },
  { index: "IVF16,RaBitQ2,Refine(NVQ8_NQT)", metric: "l2" },
  { index: "VAQ4x8,RFlat", metric: "l2" },
  { index: "IVF16,ADS", metric: "ip" },
  { index: "GivensOPQ2,IVF16,PQ16x4fs,Refine(AdditiveDecoder)", metric: "l2" },
  { index: "Garlic2", metric: "l2" },
  { index: "SNN", metric: "l2" },
  { index: "GroupTest", metric: "cosine" },
  { index: "XFBQ,RFlat", metric: "cosine" },
];

/** For tests of writes: an exact scan, a refined fast scan, codes without their vectors, and a graph. */
export const LIVE_INDEXES = [
  { index: "Flat", shards: 3 },
  { index: "IVF16,PQ8x4fs,RFlat", shards: 3 },
  { index: "IVF16,PQ16", shards: 3, codesOnly: true },
  { index: "HNSW8,Flat", shards: 1 },
] as const;

/** Indexes differ only in the core, which is the same behind a server. So a few do there. */
export function indexesFor({ remote }: Traits) {
  const few = ["auto", "HNSW8,SQ8", "IVF16,PQ8", "RR,VLQ16x4,PQ16x4fs,Refine(SQ8)"];
  return INDEXES.filter(({ index }) => IS_THOROUGH || !remote || few.includes(index));
}

export function liveIndexesFor({ remote }: Traits) {
  if (remote) return IS_THOROUGH ? LIVE_INDEXES : LIVE_INDEXES.slice(1, 3);
  const others = [
    { index: "LMDiskANN16,PQ8", shards: 1 },
    { index: "LeanVec12,Bridge8,LVQ8,RFlat", shards: 1 },
    { index: "Garlic2,SQ8,RFlat", shards: 3 },
    { index: "KTree50", shards: 3 },
    { index: "MRPT32x32", shards: 1 },
    { index: "IVF16_Bridge,ADS", shards: 3 },
  ] as const;
  return [...LIVE_INDEXES, ...variants(others)];
}

/** All variants of a scenario, or behind a server only the last `count`. */
export function variantsFor<T>({ remote }: Traits, all: readonly T[], count = 1): readonly T[] {
  return remote && !IS_THOROUGH ? all.slice(-count) : all;
}

/** Enough for the index to be trained, and not stay `Flat`. */
export function rowsToTrain(index: string): number {
  return index === "auto" ? 4200 : 1000;
}

export function leastEffort(index: string): Record<string, number> {
  if (/IVF|Garlic/.test(index)) return { nprobe: 1 };
  if (index.startsWith("KTree")) return {};
  return /Bridge|MRPT/.test(index) ? { max_visits: 1 } : { ef_search: 1 };
}

export function hasExactDistances(index: string): boolean {
  return /^(auto|LMDiskANN|SNN|GroupTest|Garlic|KTree|MRPT[\dx]+$)|Flat$/.test(index);
}
