import type { SearchParams } from "@nearfield/native";

/**
 * Settings that cannot visit this many rows for each hit are skipped. Their recall is of no use,
 * and erratic, because a search that finds too few rows widens itself.
 */
const LEAST_ROWS_PER_HIT = 8;
/** The climb ends at the first rung that may visit this many rows for each query. */
const MOST_ROWS = 2 ** 23;

/** About how many rows the walk of a graph scores; `undefined` for the settings of cells. */
export function visitsOfWalk({ nprobe, ef_search, max_visits }: SearchParams): number | undefined {
  return nprobe === undefined ? (max_visits ?? (ef_search && 8 * ef_search)) : undefined;
}

/** The part of a ladder of effort that is neither useless nor too dear. It is never empty. */
export function rungsWorthMeasuring(
  ladder: readonly SearchParams[],
  { k, rows, cellCount }: { k: number; rows: number; cellCount: number },
): SearchParams[] {
  const rowsOf = ({ nprobe = cellCount, keep_share = 1, max_codes = rows }: SearchParams): number =>
    Math.min(max_codes, (nprobe * keep_share * rows) / cellCount);
  const useful = ladder.filter(
    (params, rung) =>
      (visitsOfWalk(params) ?? rowsOf(params)) >= LEAST_ROWS_PER_HIT * k ||
      rung === ladder.length - 1,
  );
  if (cellCount === 1) return useful;
  // With a reach, a query visits about a third of the cells that it may.
  const last = useful.findIndex((params) => rowsOf(params) / (params.reach ? 3 : 1) >= MOST_ROWS);
  return last < 0 ? useful : useful.slice(0, last + 1);
}
