import { type BatchResult, packIds, type RowBatch, type TaskOptions } from "@nearfield/common";
import type { SegmentSet } from "@nearfield/native";
import type { Calibration } from "../catalog/manifest.ts";
import { allOrFirstError } from "../promises.ts";
import { type Climb, climb } from "./climb.ts";
import { climbWithDecoder } from "./decoder-curves.ts";
import { recallMeter } from "./recall.ts";
import { rungsWorthMeasuring } from "./rungs.ts";
import { depthsFor, depthsForSubspaces, exactNeighbours } from "./truth.ts";

export interface CalibrateOptions extends TaskOptions {
  /** From `exactNeighbours`, for segments that keep no vectors to find it with. */
  truths?: readonly BatchResult[];
}

/** Measures recall against effort, at several k. docs/recall.md explains the method. */
export async function calibrate(
  segments: SegmentSet,
  queries: RowBatch,
  { truths, signal, onProgress }: CalibrateOptions,
): Promise<Pick<Calibration, "source" | "queries" | "rows" | "curves">> {
  const rows = segments.liveRows;
  const { hasRefiner, decoderRows, needsVectors, cellCount, rank } = segments.model.traits;
  const depths = rank ? depthsForSubspaces(queries, rows) : depthsFor(queries, rows);
  const report = (done: number): void =>
    onProgress?.({ step: "calibrate", done, total: depths.length + 1, unit: "steps" });

  report(0);
  const exact = truths ?? (await exactNeighbours(segments, depths, signal));
  const ladder = await segments.model.effortLadder(queries.vectors);
  let done = 1;
  report(done);

  // A query that is a row finds itself, which takes one place in the answer and the shortlist.
  const own = queries.ids ? 1 : 0;
  // Side by side, so that the pool has work while recall is counted here.
  const curves = depths.map(async (depth, index) => {
    const { k } = depth;
    const truth = exact[index];
    if (!truth) throw new RangeError(`there are no exact neighbours for k = ${k}`);
    const recallOf = recallMeter(depth, truth, needsVectors);
    const ownIds = depth.queries.ids && packIds(depth.queries.ids);
    const steps: Pick<Climb, "ladder" | "measure"> = {
      ladder: rungsWorthMeasuring(ladder, { k, rows, cellCount }),
      async measure(params, shortlist) {
        const k_factor = ((shortlist ?? k) + own) / (k + own);
        const request = {
          k: k + own,
          exact: false,
          params: { ...params, k_factor },
          ownIds,
          signal,
        };
        return {
          params,
          shortlist,
          ...recallOf(await segments.search(depth.queries.vectors, request)),
        };
      },
    };
    const points = await (decoderRows > 0
      ? climbWithDecoder(k, steps)
      : climb({
          ...steps,
          shortlist: hasRefiner
            ? { least: Math.ceil(1.5 * k) + 2, most: Math.min(rows, 16 * k + 4096) }
            : undefined,
          mayLevelOff: !needsVectors,
        }));
    report(++done);
    return { k, points };
  });
  return {
    source: queries.ids ? "rows" : "queries",
    queries: queries.count,
    rows,
    curves: await allOrFirstError(curves),
  };
}
