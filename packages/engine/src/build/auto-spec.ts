// What `auto` means. docs/indexes.md has the reasons.

import type { Spectrum } from "@nearfield/native";
import type { Settings } from "../catalog/manifest.ts";

export interface DataProfile {
  rows: number;
  trainingRows: number;
  /** Absent if it was not measured. */
  spectrum?: Spectrum;
}

/** Below this, an exact scan takes about as long as a call does. */
export const LEAST_AUTO_ROWS = 4096;

/** How many principal axes `chooseSpec` wants to know about. */
export function axesToProfile(dimension: number): number {
  return dimension > 64 ? Math.min(Math.floor(0.75 * dimension), 512) : 0;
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
  const reduced = reducedDimension(dimension, profile);
  if (reduced) return `PCAR${reduced},${cells},${gridFor(reduced, settings)},RFlat`;
  const codec =
    dimension <= 64 ? gridFor(dimension, settings) : `PQ${Math.ceil(dimension / 2)}x4fs`;
  return `${cells},${codec},RFlat`;
}

/**
 * Rows of few dimensions lie close together, and their codes are short anyway. `SQ4` clips the longest
 * rows, which are those that win under `ip`.
 */
function gridFor(dimension: number, { metric }: Settings): string {
  return dimension <= 32 || metric === "ip" ? "SQ8" : "SQ4";
}

function powerOfTwoNear(count: number): number {
  return 2 ** Math.round(Math.log2(count));
}

/** No more than there are rows to train, nor than make a model of about a gigabyte. */
function cellsWithin(wanted: number, dimension: number, { trainingRows }: DataProfile): number {
  return powerOfTwoNear(Math.min(wanted, trainingRows / 16, 2 ** 27 / Math.max(dimension, 128)));
}

/**
 * The fewest axes that keep nearly all the variance and, of the distances between neighbours, lose at
 * most half of what as many random axes would.
 */
function reducedDimension(dimension: number, { spectrum }: DataProfile): number | undefined {
  const { varianceShares = [], neighbourShares = [] } = spectrum ?? {};
  for (let axes = 32; axes <= varianceShares.length; axes += 16) {
    const lost = 1 - (neighbourShares[axes - 1] ?? 0);
    if ((varianceShares[axes - 1] ?? 0) >= 0.92 && lost <= (1 - axes / dimension) / 2) return axes;
  }
  return undefined;
}
