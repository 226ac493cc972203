// What `auto` means. docs/indexes.md has the reasons.

import type { Settings } from "../catalog/manifest.ts";

export interface DataProfile {
  rows: number;
  trainingRows: number;
  /** Element i is the share of the variance that a PCA to i + 1 dimensions keeps. */
  varianceShares: ArrayLike<number>;
}

/** Below this, an exact scan takes about as long as a call does. */
export const LEAST_AUTO_ROWS = 4096;

/** How many principal axes `chooseSpec` wants to know about. */
export function axesToProfile(dimension: number): number {
  return dimension >= 192 ? Math.min(Math.floor(dimension / 2), 512) : 0;
}

/** From here on, a graph finds a row's cell sooner than a scan of the centroids does. */
const LARGE_ROWS = 2 ** 25;

export interface Cells {
  name: string;
  count: number;
}

export function plainCells({ dimension }: Settings, profile: DataProfile): Cells {
  const { rows } = profile;
  if (rows >= LARGE_ROWS) {
    const count = cellsWithin(2.5 * Math.sqrt(rows), dimension, profile);
    return { name: `IVF${count}_HNSW16`, count };
  }
  const count = powerOfTwoNear(
    Math.min(2.5 * Math.sqrt(rows), 2300 * (rows / 1e6) ** (1 / 3), rows / 64),
  );
  return { name: `IVF${count}`, count };
}

/** For codes alone, where they pay. */
export function groupedCells(
  { dimension, metric }: Settings,
  profile: DataProfile,
): Cells | undefined {
  if (profile.rows < LARGE_ROWS || metric === "ip") return undefined;
  const count = cellsWithin(profile.rows / 1000, dimension, profile);
  return { name: `GroupedIVF${count}x64_Nerror`, count };
}

export function chooseSpec(settings: Settings, profile: DataProfile): string {
  const { dimension, codesOnly } = settings;
  if (profile.rows < LEAST_AUTO_ROWS) return "Flat";
  const cells = plainCells(settings, profile).name;
  if (codesOnly) {
    const bytes = Math.min(dimension, Math.max(8, Math.ceil(dimension / 4)));
    return `${groupedCells(settings, profile)?.name ?? cells},PQ${bytes}`;
  }
  const reduced = reducedDimension(profile);
  if (reduced) return `PCAR${reduced},${cells},SQ8,RFlat`;
  return dimension <= 64
    ? `${cells},SQ8,RFlat`
    : `${cells},PQ${Math.ceil(dimension / 2)}x4fs,RFlat`;
}

function powerOfTwoNear(count: number): number {
  return 2 ** Math.round(Math.log2(count));
}

/** No more than there are rows to train, nor than make a model of about a gigabyte. */
function cellsWithin(wanted: number, dimension: number, { trainingRows }: DataProfile): number {
  return powerOfTwoNear(Math.min(wanted, trainingRows / 16, 2 ** 27 / Math.max(dimension, 128)));
}

export function reducedDimension({ varianceShares }: DataProfile): number | undefined {
  for (let axes = 32; axes <= varianceShares.length; axes += 16) {
    if ((varianceShares[axes - 1] ?? 0) >= 0.9) return axes;
  }
  return undefined;
}
