import type { DatasetName } from "../datasets.ts";
import type { Dial } from "./contender.ts";

/** Ends a spec that ranks by inner product. On unit vectors L2 ranks alike, but quantizes differently. */
export const INNER_PRODUCT = " (ip)";

const SENTENCE_GRID = ["IVF128,PQ192x4fs,RFlat", "IVF512,PQ192x4fs,RFlat", "IVF512,PQ96x4fs,RFlat"];

/** Fast-scan indexes, varied in cells, code size, residuals and refiner around Faiss's best known one. */
export const GRIDS: Record<DatasetName, string[]> = {
  "photo-sift": [
    "IVF2048,PQ64x4fs,RFlat",
    "IVF1024,PQ64x4fs,RFlat",
    "IVF4096,PQ64x4fs,RFlat",
    "IVF2048,PQ32x4fs,RFlat",
    "IVF2048,PQ64x4fsr,RFlat",
    "IVF2048,PQ64x4fs,Refine(SQ8)",
  ],
  "fashion-mnist": [
    "IVF256,PQ196x4fs,RFlat",
    "IVF128,PQ196x4fs,RFlat",
    "IVF512,PQ196x4fs,RFlat",
    "IVF256,PQ98x4fs,RFlat",
    "IVF256,PQ392x4fs,RFlat",
    "IVF256,PQ196x4fs,Refine(SQ8)",
  ],
  glove: [
    "IVF1024,PQ25x4fs,RFlat",
    "IVF1024,PQ50x4fs,RFlat",
    "IVF2048,PQ50x4fs,RFlat",
    `IVF1024,PQ50x4fs,RFlat${INNER_PRODUCT}`,
    `IVF1024,PQ25x4fsr,RFlat${INNER_PRODUCT}`,
    `IVF2048,PQ25x4fsr,RFlat${INNER_PRODUCT}`,
  ],
  sentences: SENTENCE_GRID,
  "sentences-12k": SENTENCE_GRID,
};

const K_FACTORS = [48, 24, 16, 12, 8, 6, 4, 3, 2];

/** For each length of shortlist, a dial of `nprobe`. */
export function nprobeDials(spec: string): Dial[] {
  const cells = Number(/IVF(\d+)/.exec(spec)?.[1]);
  if (!cells) return [{ last: 1, guess: 1, settingAt: () => ({ params: {} }) }];
  const dial = { last: cells, guess: Math.ceil(cells / 64) };
  if (!/RFlat|Refine/.test(spec))
    return [{ ...dial, settingAt: (nprobe) => ({ params: { nprobe } }) }];
  return K_FACTORS.map((kFactor) => ({
    ...dial,
    settingAt: (nprobe) => ({ params: { nprobe, k_factor: kFactor } }),
  }));
}
