// A learned decoder has less error than its codec, but does not always find more neighbours. Where
// it does not, its shortlist is just k, so the hits are the codec's own.

import type { Calibration, CurvePoint } from "../catalog/manifest.ts";
import { type Climb, climb } from "./climb.ts";

/** A decoder moves a row only a little, so one from farther down would seldom come up. */
export function decoderShortlist(k: number): number {
  return k + Math.min(1000, Math.max(30, 3 * k));
}

export async function climbWithDecoder(
  k: number,
  { ladder, measure }: Pick<Climb, "ladder" | "measure">,
): Promise<CurvePoint[]> {
  const plain = await climb({ ladder, measure, mayLevelOff: true });
  const decoded: CurvePoint[] = [];
  // From the top, which decides.
  for (const { params, recall, assured } of plain.toReversed()) {
    const point = await measure(params, decoderShortlist(k));
    if (decoded.length === 0 && point.recall <= recall) {
      return plain.map((each) => ({ ...each, shortlist: k }));
    }
    decoded.unshift({ ...point, withoutDecoder: { recall, assured } });
  }
  return decoded;
}

/**
 * For a collection that cannot be measured again, as it has no vectors. The recalls are those of its
 * codes alone, which a decoder that helps exceeds.
 */
export function carryCurvesOver(
  curves: Calibration["curves"],
  decoder: "none" | "helps" | "does not help",
): Calibration["curves"] {
  return curves.map(({ k, points }) => {
    const shortlist = { none: undefined, helps: decoderShortlist(k), "does not help": k }[decoder];
    return {
      k,
      points: points.map(({ params, recall, assured, withoutDecoder }) => ({
        params,
        shortlist,
        ...(withoutDecoder ?? { recall, assured }),
      })),
    };
  });
}
