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
/** Below this, nobody needs fine steps. */
const COARSE_RECALL = 0.6;
const BRISK_GAIN = 0.08;
const SHORTLIST_GROWTH = 1.5;
/** A longer shortlist is taken if it removes this share of the misses. */
const WORTHWHILE_SHARE = 0.1;
const LEVEL_RUNGS = 4;
const LEVEL_GAIN = 0.002;

export async function climb({
  ladder,
  shortlist,
  mayLevelOff,
  measure,
}: Climb): Promise<CurvePoint[]> {
  const points: CurvePoint[] = [];
  let length = shortlist?.least;
  let rung = 0;
  for (let params = ladder[0]; params !== undefined; params = ladder[rung]) {
    let point = await measure(params, length);
    const isLast = rung === ladder.length - 1;
    const rungGain = isLast ? 0 : point.recall - (points.at(-1)?.recall ?? 0);

    while (shortlist && length && length < shortlist.most && point.recall < ENOUGH_RECALL) {
      // While the ladder still brings this much, a trial would cost more than it could show.
      if (point.recall < COARSE_RECALL && rungGain > BRISK_GAIN) break;
      const longer = Math.min(shortlist.most, Math.ceil(length * SHORTLIST_GROWTH));
      const trial = await measure(params, longer);
      const gain = trial.recall - point.recall;
      const worthwhile =
        gain > Math.min(WORTHWHILE_SHARE * (1 - point.recall), Math.max(rungGain, 0));
      // At the top of the ladder only the shortlist is left to bring recall up.
      if (!worthwhile && !(isLast && !mayLevelOff)) break;
      // Lower on the ladder, the shorter list was the poorer bargain and is forgotten.
      if (isLast) points.push(point);
      [point, length] = [trial, longer];
    }
    points.push(point);

    const earlier = points.at(-1 - LEVEL_RUNGS)?.recall ?? 0;
    const levelled = mayLevelOff && earlier > 0 && point.recall - earlier < LEVEL_GAIN;
    if (isLast || levelled || point.recall >= ENOUGH_RECALL) break;
    const stride = point.recall < COARSE_RECALL && !mayLevelOff ? 2 : 1;
    rung = Math.min(rung + stride, ladder.length - 1);
  }
  return points;
}
