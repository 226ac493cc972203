// Finds a path of rising recall through two settings: the index's ladder of effort, and the length
// of the refiner's shortlist. Only recalls steer it, never timings, so it is repeatable.

import type { SearchParams } from "@nearfield/native";
import type { CurvePoint } from "../catalog/manifest.ts";

export interface Climb {
  ladder: readonly SearchParams[];
  /** Absent when there is no refiner. */
  shortlist?: { least: number; most: number };
  /** Whether recall can level off below 1, as it does when distances are estimates. */
  mayLevelOff: boolean;
  measure(params: SearchParams, shortlist: number | undefined): Promise<CurvePoint>;
}

const ENOUGH_RECALL = 0.999;
const SHORTLIST_GROWTH = 1.5;
/** A longer shortlist is taken if it removes this share of the misses. */
const WORTHWHILE_SHARE = 0.1;
/** Below the one recall, while a rung still gains the other, the shortlist is not what limits it. */
const EARLY = { recall: 0.6, gain: 0.08 };
/** From here on the scan costs so much more than the shortlist that both simply grow. */
const LATE_RECALL = 0.96;
/** Recall has levelled off when so many rungs together gain less than this. */
const LEVEL = { rungs: 2, gain: 0.002 };

export async function climb({
  ladder,
  shortlist,
  mayLevelOff,
  measure,
}: Climb): Promise<CurvePoint[]> {
  const points: CurvePoint[] = [];
  const longerThan = (length: number | undefined): number | undefined =>
    shortlist && length && Math.min(shortlist.most, Math.ceil(length * SHORTLIST_GROWTH));

  for (const [rung, params] of ladder.entries()) {
    const before = points.at(-1);
    const isLate = (before?.recall ?? 0) >= LATE_RECALL;
    const length = before ? before.shortlist : shortlist?.least;
    let point = await measure(params, isLate ? longerThan(length) : length);

    const isLast = rung === ladder.length - 1;
    const rungGain = isLast ? 0 : Math.max(0, point.recall - (before?.recall ?? 0));
    const isEarly = point.recall < EARLY.recall && rungGain > EARLY.gain;
    const wantsTrials = isLast || !(isEarly || isLate);
    while (
      wantsTrials &&
      point.recall < ENOUGH_RECALL &&
      longerThan(point.shortlist) !== point.shortlist
    ) {
      const trial = await measure(params, longerThan(point.shortlist));
      const wanted = Math.min(WORTHWHILE_SHARE * (1 - point.recall), rungGain);
      // At the top of the ladder only the shortlist is left to bring recall up. Lower down, the
      // shorter list was the poorer bargain, and is forgotten.
      if (trial.recall - point.recall <= wanted && (!isLast || mayLevelOff)) break;
      if (isLast) points.push(point);
      point = trial;
    }
    points.push(point);

    const earlier = points.at(-1 - LEVEL.rungs)?.recall ?? 0;
    const levelled = mayLevelOff && earlier > 0 && point.recall - earlier < LEVEL.gain;
    if (levelled || point.recall >= ENOUGH_RECALL) break;
  }
  return points;
}
