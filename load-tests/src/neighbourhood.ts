import type { Truth } from "./toolkit.ts";

/** What surrounds a typical query: each figure is the median over the queries. */
export interface Neighbourhood {
  /** The Euclidean distances to the 1st, 10th and 100th neighbour. */
  first: number;
  tenth: number;
  hundredth: number;
  /** The local intrinsic dimension, by Hill's estimator on the 100 neighbours. */
  dimension: number;
}

export const NEIGHBOURS = 100;

function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? Number.NaN;
}

/** The distances of `truth` are squared, as the metric `l2` has them. */
export function describeNeighbourhood(truth: Required<Omit<Truth, "ids">>): Neighbourhood {
  const { count, width, distances } = truth;
  const radius = (query: number, rank: number) =>
    Math.sqrt(distances[query * width + rank - 1] ?? Number.NaN);
  const dimension = (query: number) => {
    let logs = 0;
    for (let rank = 1; rank < NEIGHBOURS; rank++) {
      logs += Math.log(radius(query, NEIGHBOURS) / radius(query, rank));
    }
    return (NEIGHBOURS - 1) / logs;
  };
  const typical = (figure: (query: number) => number) =>
    median(Array.from({ length: count }, (_, query) => figure(query)));
  return {
    first: typical((query) => radius(query, 1)),
    tenth: typical((query) => radius(query, 10)),
    hundredth: typical((query) => radius(query, NEIGHBOURS)),
    dimension: typical(dimension),
  };
}
