import type { BatchResult, Id } from "@nearfield/common";
import type { Depth } from "./truth.ts";

export interface MeasuredRecall {
  recall: number;
  /** Less a margin for chance, and one miss for the sake of very small samples. */
  assured: number;
}

/**
 * Gives a function that measures k-recall@k of a depth's queries. With exact distances, a row as
 * near as the k-th true one counts, so that ties are no misses; otherwise ids are compared.
 */
export function recallMeter(
  { k, queries }: Depth,
  truth: BatchResult,
  exactDistances: boolean,
): (found: BatchResult) => MeasuredRecall {
  /** The places of a query's first k hits other than itself. */
  const placesOf = ({ ids, offsets }: BatchResult, query: number): number[] => {
    const [start = 0, end = 0] = offsets.subarray(query, query + 2);
    const own = queries.ids?.[query];
    const places: number[] = [];
    for (let place = start; place < end && places.length < k; place++) {
      if (own === undefined || ids[place] !== own) places.push(place);
    }
    return places;
  };

  const judges = Array.from({ length: queries.count }, (_, query) => {
    const places = placesOf(truth, query);
    const farthest = truth.distances[places.at(-1) ?? 0] ?? 0;
    const trueIds = new Set<Id | undefined>(
      exactDistances ? [] : places.map((at) => truth.ids[at]),
    );
    return (found: BatchResult): number => {
      let right = 0;
      for (const at of placesOf(found, query)) {
        const isRight = exactDistances
          ? (found.distances[at] ?? 0) <= farthest
          : trueIds.has(found.ids[at]);
        if (isRight) right++;
      }
      return places.length > 0 ? Math.min(1, right / places.length) : 1;
    };
  });

  return (found) => {
    const recalls = judges.map((judge) => judge(found));
    const count = recalls.length;
    const recall = recalls.reduce((sum, value) => sum + value, 0) / count;
    const variance = recalls.reduce((sum, value) => sum + (value - recall) ** 2, 0) / count;
    const margin = marginFor(Math.sqrt(variance / count)) + 1 / (count * k);
    return { recall, assured: Math.max(0, recall - margin) };
  };
}

/** Enough that a target is usually met, and that missing it by 0.02 would take five standard errors. */
function marginFor(standardError: number): number {
  return Math.max(1.5 * standardError, 5 * standardError - 0.02);
}
