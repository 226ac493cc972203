// What `auto` means under a budget of bytes per vector. docs/quantizers.md has the measurements.

import { describeSpec } from "@nearfield/native";
import { hotBytesOf, liveRowsOf, type Manifest, type Settings } from "../catalog/manifest.ts";
import {
  chooseSpec,
  type DataProfile,
  groupedCells,
  LEAST_AUTO_ROWS,
  plainCells,
} from "./auto-spec.ts";

export interface SizedProfile extends DataProfile {
  /** Of an original vector, in the type that it is stored in. */
  vectorBytes: number;
}

interface Candidate {
  spec: string;
  /** The bytes of a PQ code that finds about as many true neighbours. */
  worth: number;
}

/** The three bytes that grouped cells save matter below this. */
const MOST_GROUPED_BYTES = 32;
const MOST_SHARE_FOR_CELLS = 1 / 8;
/** Beyond this, training a rotation or additive books takes many minutes. */
const MOST_LEARNED_DIMENSION = 512;
/** Additive codes take 10 to 30 times as long as PQ's to find. */
const MOST_ADDITIVE = { bytes: 32, rows: 2 ** 25 };

export function chooseSpecWithin(
  budget: number,
  settings: Settings,
  profile: SizedProfile,
): string {
  if (profile.rows < LEAST_AUTO_ROWS) return "Flat";
  // Every candidate has these, as centroids may be found before the variance is known.
  const cells = cellsFor(budget, settings, profile);
  const fits = (spec: string) => bytesPerVectorOf(spec, settings, profile) <= budget;
  const usual = chooseSpec(settings, profile);
  if (usual.endsWith("RFlat") && usual.split(",").includes(cells) && fits(usual)) return usual;

  const ranked = candidatesFor(budget, cells, settings, profile)
    .sort((a, b) => b.worth - a.worth)
    .map(({ spec }) => spec);
  // With too few rows to share a model among, the budget is kept to once there are more.
  const codeFits = (spec: string) => rowBytesOf(spec, settings, profile) + 1 <= budget;
  return ranked.find(fits) ?? ranked.find(codeFits) ?? `${cells},PQ1`;
}

export function warningsAboutBudget(manifest: Manifest): string[] {
  const budget = manifest.settings.bytesPerVector;
  const rows = liveRowsOf(manifest.segments);
  const bytes = hotBytesOf(manifest) / rows;
  if (budget === undefined || rows === 0 || bytes <= budget) return [];
  const cure =
    manifest.model?.spec === "Flat"
      ? `it is searched exactly until it has ${LEAST_AUTO_ROWS} rows`
      : "its model and any replaced rows weigh less as it grows or is compacted";
  return [
    `the collection takes ${bytes.toFixed(1)} bytes a vector, not ${budget} or less; ${cure}`,
  ];
}

/** At least what `info` will report after an import. */
export function bytesPerVectorOf(spec: string, settings: Settings, profile: SizedProfile): number {
  const { dimension, shards } = settings;
  const rowBytes = rowBytesOf(spec, settings, profile);
  const { centroids } = describeSpec(spec, settings);
  const headersAndPadding = 2048 + 64 * shards * rowBytes;
  const shared =
    4 * dimension * vectorsInModel(spec, dimension) +
    centroids * bytesPerCell(spec, dimension) +
    headersAndPadding;
  return rowBytes + shared / profile.rows;
}

function rowBytesOf(spec: string, settings: Settings, profile: SizedProfile): number {
  const { codeBytes, needsVectors } = describeSpec(spec, settings);
  return codeBytes + (needsVectors ? profile.vectorBytes : 0);
}

/** The mean, any grid, the axes of a transform, and the codewords. */
function vectorsInModel(spec: string, dimension: number): number {
  const numberAfter = (name: string) => Number(spec.match(`${name}(\\d+)`)?.[1] ?? 0);
  const axes = spec.startsWith("OPQ") ? dimension : numberAfter("PCAR");
  const productWords = spec.includes("x4fs") ? 16 : numberAfter("PQ") && 256;
  return 3 + axes + productWords + 256 * Math.min(4, numberAfter("FastAQ"));
}

/** A centroid, its links and edges, and the offsets of its lists. */
function bytesPerCell(spec: string, dimension: number): number {
  if (spec.includes("Grouped")) return 4 * dimension + 1200;
  return 4 * dimension + (spec.includes("HNSW") ? 200 : 32);
}

function cellsFor(budget: number, settings: Settings, profile: DataProfile): string {
  const grouped = budget < MOST_GROUPED_BYTES && groupedCells(settings, profile);
  if (grouped) return grouped.name;
  const cells = plainCells(settings, profile);
  const bytes = bytesPerCell(cells.name, settings.dimension);
  const most = Math.max(1, (MOST_SHARE_FOR_CELLS * budget * profile.rows) / bytes);
  const count = Math.min(cells.count, 2 ** Math.floor(Math.log2(most)));
  return cells.name.replace(/\d+/, String(count));
}

function candidatesFor(
  budget: number,
  cells: string,
  { dimension }: Settings,
  profile: DataProfile,
): Candidate[] {
  const upTo = (most: number) => Array.from({ length: Math.floor(most) }, (_, i) => i + 1);
  // Beyond four bits for each dimension PQ is no more accurate than a grid, and far slower.
  const sizes = upTo(Math.min(budget, Math.max(dimension / 2, Math.min(dimension, 8))));
  const learned = sizes.filter(
    (bytes) => dimension <= MOST_LEARNED_DIMENSION && 4 * bytes <= dimension,
  );
  const coded = (codec: string, worth: number) => ({ spec: `${cells},${codec}`, worth });
  const halfShare = profile.spectrum?.varianceShares[Math.min(dimension >> 1, 512) - 1];
  // RaBitQ learns nothing, which costs it least where the variance is spread over many axes.
  const isSpread = dimension >= 192 && (halfShare ?? 0) < 0.9;
  const rabitqWorth = (bits: number) => {
    if (bits >= 4) return 1.05;
    return isSpread ? 0.9 + 0.05 * bits : 0.3 + 0.15 * bits;
  };
  return [
    coded("Flat", Number.MAX_VALUE),
    coded("SQ8", 0.95 * dimension),
    coded("SQ4", 0.48 * dimension),
    ...upTo(8).map((bits) =>
      coded(`RaBitQ${bits > 1 ? bits : ""}`, (rabitqWorth(bits) * bits * dimension) / 8),
    ),
    ...sizes.map((bytes) => coded(`PQ${bytes}`, bytes)),
    // Its model is a sixteenth of the size.
    ...sizes
      .filter((bytes) => bytes % 4 === 0 && 2 * bytes <= dimension)
      .map((bytes) => coded(`PQ${2 * bytes}x4fs`, 0.7 * bytes)),
    ...learned.map((bytes) => ({ spec: `OPQ${bytes},${cells},PQ${bytes}`, worth: 1.03 * bytes })),
    ...learned
      .filter((bytes) => bytes <= MOST_ADDITIVE.bytes && profile.rows < MOST_ADDITIVE.rows)
      .map((bytes) => coded(`FastAQ${bytes}`, 1.1 * bytes)),
  ];
}
