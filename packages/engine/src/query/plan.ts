// Turns what the user asks for, a recall among some rows, into what the index is told to do.
// docs/filters.md explains the choice.

import {
  type BatchOptions,
  checkSearchOptions,
  DEFAULT_RECALL,
  MAX_K,
  NearfieldError,
  type RowBatch,
  VECTOR_ARRAYS,
} from "@nearfield/common";
import type { RowCount, SearchParams } from "@nearfield/native";
import { type Effort, effortFor } from "../calibration/effort.ts";
import { visitsOfWalk } from "../calibration/rungs.ts";
import { type Calibration, keepsVectors, liveRowsOf, type Manifest } from "../catalog/manifest.ts";
import type { Snapshot } from "../log/snapshot.ts";
import type { FilterFacts } from "./filter-facts.ts";
import { completeParams, traitsOf } from "./params.ts";
import type { ShardRequest } from "./shard-transport.ts";

export interface SearchPlan extends ShardRequest {
  /** Absent when the user chose the parameters. */
  expectedRecall?: number;
}

type Scan = Pick<SearchPlan, "exact" | "everyCell" | "params" | "expectedRecall">;

const EXACT: Scan = { exact: true, params: {}, expectedRecall: 1 };
/** With this, `ADS` gives a row up only when it is certain to be too far. */
const LOSSLESS_EPSILON0 = 64;
/** With fewer of its rows than this, a collection is searched as if a filter had taken the others. */
const THINNED_SHARE = 0.9;
/** A filter is correlated with position if more rows than this lie where it lets next to none pass. */
const COLD_SHARE = 0.02;

/** A walk of a graph takes about as long for one row as a scan of bytes does for this many. */
const SCANNED_ROWS_PER_VISIT = 16;

export async function planSearch(
  snapshot: Snapshot,
  queries: RowBatch,
  options: BatchOptions,
  facts: FilterFacts,
): Promise<SearchPlan> {
  const { signal, allowPartial } = options;
  const { k, recall: target = DEFAULT_RECALL, exact, params } = checkSearchOptions(options);
  const filter = facts.compile(snapshot, options.filter);
  const scope = { k, filter, signal, allowPartial };
  if (params) return { ...scope, exact: false, params: completeParams(snapshot, k, params) };

  const { manifest } = snapshot;
  const { calibration } = manifest;
  if (exact && !keepsVectors(manifest.segments)) {
    throw new NearfieldError(
      "failed_precondition",
      `collection "${snapshot.name}" is codes-only, so it cannot be searched exactly; ask for a recall instead`,
    );
  }
  if (exact || !calibration) return { ...scope, ...EXACT };
  const plain = effortFor(calibration, k, target);
  // An index that reads the original vectors anyway meets any target, at worst by reading them all.
  if (!plain.reached && traitsOf(manifest).needsVectors) return { ...scope, ...EXACT };
  if (!plain.reached && traitsOf(manifest).paramNames.includes("epsilon0")) {
    return { ...scope, ...withoutSampling(manifest, plain) };
  }

  // Where the search of subspaces stops follows from the rows that it has found, however few pass.
  if (manifest.settings.rank !== undefined) return { ...scope, ...byCells(plain) };

  const count = filter ? await facts.count(snapshot, scope) : estimateLive(snapshot);
  if (!filter && count.rows >= THINNED_SHARE * calibration.rows)
    return { ...scope, ...byCells(plain) };
  const everywhere = keepsVectors(manifest.segments)
    ? EXACT
    : { ...byCells(plain), everyCell: true };
  const effort = isCorrelated(count)
    ? await facts.measuredEffort(snapshot, queries, { ...scope, ...everywhere }, target)
    : traitsOf(manifest).hasStructure
      ? plain // A graph or a tree is searched until it has found as many rows that pass.
      : thinnedEffort(calibration, count, k, target, plain);
  const isWorthIt =
    effort && (effort.reached || !plain.reached) && !scanIsCheaper(manifest, count, effort.params);
  return { ...scope, ...(isWorthIt ? byCells(effort) : everywhere) };
}

function byCells({ params, recall }: Effort): Scan {
  return { exact: false, params, expectedRecall: recall };
}

/** What ADSampling loses, it loses at any effort. */
function withoutSampling({ segments }: Manifest, effort: Effort): Scan {
  if (keepsVectors(segments)) return EXACT;
  const params = { ...effort.params, epsilon0: LOSSLESS_EPSILON0 };
  return { ...byCells({ ...effort, params }), everyCell: true };
}

function isCorrelated({ coldRows, storedRows }: RowCount): boolean {
  return coldRows > COLD_SHARE * storedRows;
}

/** Without asking the shards: as if every delete in the log had found a row. */
function estimateLive({ manifest, entries }: Snapshot): RowCount {
  const storedRows = liveRowsOf(manifest.segments);
  const deletes = entries.reduce((sum, { deleted }) => sum + deleted.length, 0);
  return { rows: Math.max(0, storedRows - deletes), storedRows, coldRows: 0 };
}

/**
 * If a share s of the rows is left at random, their k nearest lie among the k / s nearest of all, so
 * they take the cells calibrated for that many. The shortlist holds only rows that are left.
 */
function thinnedEffort(
  calibration: Calibration,
  { rows }: RowCount,
  k: number,
  target: number,
  plain: Effort,
): Effort | undefined {
  const deeper = k * Math.max(1, calibration.rows / rows);
  if (deeper > Math.min(MAX_K, calibration.rows)) return undefined;
  const { params, reached } = effortFor(calibration, deeper, target);
  const { k_factor } = plain.params;
  return { params: k_factor ? { ...params, k_factor } : params, reached, recall: plain.recall };
}

/** For each row, a scan of bytes costs about what the index's does, and one of floats four times that. */
function scanIsCheaper(
  { model, segments }: Manifest,
  { rows, storedRows }: RowCount,
  params: SearchParams,
): boolean {
  const width = VECTOR_ARRAYS[segments[0]?.elementType ?? "uint8"].BYTES_PER_ELEMENT;
  const visits = visitsOfWalk(params);
  if (visits) return rows * width <= (SCANNED_ROWS_PER_VISIT * visits * storedRows) / rows;
  const { nprobe, reach, keep_share = 1 } = params;
  const cells = model?.cells ?? 1;
  // With a reach, a query visits about a third of the cells that it may.
  const visited = Math.min(cells, (nprobe ?? cells) / (reach === undefined ? 1 : 3));
  return rows * width <= (storedRows * visited * keep_share) / cells;
}
