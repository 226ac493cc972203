import type { DatasetName } from "../datasets.ts";
import type { Dial } from "./contender.ts";
import { nprobeDials, widthDials } from "./dials.ts";

const SENTENCE_GRID = [
  "IVF1024,PQ192x4fs,RFlat",
  "IVF1024,PQ96x4fsr,RFlat (ip)",
  "IVF512,PQ192x4fs,RFlat (ip)",
  "PCAR256,IVF1024,PQ128x4fs,RFlat",
  "HNSW32,SQ8 (ip)",
];

/**
 * Fast-scan indexes, varied in cells, code size, residuals, transform and refiner, and a graph where
 * one could win with lone queries. `(ip)` ranks by inner product: on unit vectors L2 ranks alike,
 * but quantizes differently.
 */
export const GRIDS: Record<DatasetName, string[]> = {
  "photo-sift": [
    "IVF1024,PQ64x4fs,RFlat",
    "IVF2048,PQ64x4fs,RFlat",
    "IVF2048,PQ64x4fs,Refine(SQ8_direct)",
    "IVF4096(PQ64x4fs,RFlat),PQ64x4fs,RFlat",
  ],
  "fashion-mnist": [
    "PCAR128,IVF256,PQ64x4fs,Refine(SQ8_direct)",
    "PCA128,IVF256,PQ128x4fs,Refine(SQ8_direct)",
    "IVF256,PQ196x4fs,Refine(SQ8_direct)",
    "IVF256,PQ196x4fs,RFlat",
    "HNSW16,SQ8",
  ],
  glove: [
    "IVF1024,PQ50x4fs,RFlat",
    "IVF2048,PQ50x4fs,RFlat (ip)",
    "IVF1024,PQ25x4fsr,RFlat (ip)",
    "HNSW32",
  ],
  sentences: SENTENCE_GRID,
  "sentences-12k": SENTENCE_GRID,
};

export function faissDials(spec: string): Dial[] {
  const isRefined = /RFlat|Refine/.test(spec);
  if (spec.startsWith("HNSW")) return widthDials(isRefined);
  const cells = Number(/IVF(\d+)/.exec(spec)?.[1]);
  if (cells) return nprobeDials(cells, isRefined);
  return [{ last: 1, guess: 1, settingAt: () => ({ params: {} }) }];
}
