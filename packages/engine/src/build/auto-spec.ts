// What `auto` means. docs/indexes.md has the reasons.

import type { Settings } from "../catalog/manifest.ts";

export interface DataProfile {
  rows: number;
  /** Element i is the share of the variance that a PCA to i + 1 dimensions keeps. */
  varianceShares: ArrayLike<number>;
}

/** Below this, an exact scan takes about as long as a call does. */
export const LEAST_AUTO_ROWS = 4096;

/** How many principal axes `chooseSpec` wants to know about. */
export function axesToProfile(dimension: number): number {
  return dimension >= 192 ? Math.min(Math.floor(dimension / 2), 512) : 0;
}

export function chooseSpec({ dimension, codesOnly }: Settings, profile: DataProfile): string {
  if (profile.rows < LEAST_AUTO_ROWS) return "Flat";
  const cells = `IVF${cellsFor(profile.rows)}`;
  if (codesOnly) return `${cells},PQ${Math.min(dimension, Math.max(8, Math.ceil(dimension / 4)))}`;
  const reduced = reducedDimension(profile);
  if (reduced) return `PCAR${reduced},${cells},SQ8,RFlat`;
  return dimension <= 64
    ? `${cells},SQ8,RFlat`
    : `${cells},PQ${Math.ceil(dimension / 2)}x4fs,RFlat`;
}

function cellsFor(rows: number): number {
  const balanced = Math.min(2.5 * Math.sqrt(rows), 2300 * (rows / 1e6) ** (1 / 3), rows / 64);
  return 2 ** Math.round(Math.log2(balanced));
}

function reducedDimension({ varianceShares }: DataProfile): number | undefined {
  for (let axes = 32; axes <= varianceShares.length; axes += 16) {
    if ((varianceShares[axes - 1] ?? 0) >= 0.9) return axes;
  }
  return undefined;
}
