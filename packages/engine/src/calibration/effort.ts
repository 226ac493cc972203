// Reads a calibration: from k and a recall target to search parameters.

import type { SearchParams } from "@nearfield/native";
import type { Calibration, CurvePoint } from "../catalog/manifest.ts";

export interface Effort {
  params: SearchParams;
  /** The target if it can be reached, and otherwise the best that was measured. */
  recall: number;
  reached: boolean;
}

/** When the target is out of reach, the last crumbs of recall are not worth a dearer search. */
const NEGLIGIBLE_RECALL = 0.002;

/** Neighbouring rungs of the ladder seldom differ by this factor in their reach. */
const STEEP_REACH = 3;

export function effortFor(
  { curves }: Pick<Calibration, "curves">,
  k: number,
  target: number,
): Effort {
  const upper = curves.find((curve) => curve.k >= k) ?? curves.at(-1);
  const lower = curves.findLast((curve) => curve.k <= k) ?? upper;
  if (!lower || !upper) throw new RangeError("a calibration has at least one curve");

  const from = onCurve(lower.points, target);
  const to = onCurve(upper.points, target);
  const share = lower === upper ? 0 : Math.log(k / lower.k) / Math.log(upper.k / lower.k);
  const point = between(from, to, share);
  const params = { ...point.params };
  // Only a k that takes in nearly every row lies past the last curve. It keeps that curve's factor.
  if (point.shortlist !== undefined)
    params.k_factor = Math.ceil(point.shortlist) / Math.min(k, upper.k);
  if (params.nprobe !== undefined) params.nprobe = Math.ceil(params.nprobe);
  const reached = from.assured >= target && to.assured >= target;
  return { params, recall: Math.min(target, point.recall), reached };
}

function onCurve(points: readonly CurvePoint[], target: number): CurvePoint {
  const index = points.findIndex((point) => point.assured >= target);
  const [below, above] = [points[index - 1], points[index]];
  if (above && below) {
    // Measured curves are about straight in the root of the misses. In their logarithm they bend,
    // so that would promise too much.
    const misses = (recall: number): number => Math.sqrt(1 - recall);
    const share =
      (misses(target) - misses(below.assured)) / (misses(above.assured) - misses(below.assured));
    return { ...between(below, above, share), recall: target, assured: target };
  }
  if (above) return above;
  const best = Math.max(...points.map((point) => point.recall));
  const enough = points.find((point) => point.recall >= best - NEGLIGIBLE_RECALL);
  if (!enough) throw new RangeError("a curve has at least one point");
  return { ...enough, recall: best };
}

/** Geometric in the settings. A parameter is a limit, so one that either end lacks is left out. */
function between(from: CurvePoint, to: CurvePoint, share: number): CurvePoint {
  const blend = (a: number, b: number): number => (a === b ? a : a * (b / a) ** share);
  const params: Record<string, number> = {};
  for (const [name, value] of Object.entries(from.params)) {
    const other = to.params[name];
    if (other !== undefined) params[name] = blend(value, other);
  }
  // Reaches start at 0, and an end near that would drag a geometric blend far down.
  const { reach: near = 0 } = from.params;
  const { reach: far = 0 } = to.params;
  if (near > 0 && far > STEEP_REACH * near) {
    params.reach = near + (far - near) * share;
  }
  return {
    params,
    shortlist: from.shortlist && to.shortlist && blend(from.shortlist, to.shortlist),
    recall: from.recall + (to.recall - from.recall) * share,
    assured: from.assured + (to.assured - from.assured) * share,
  };
}
