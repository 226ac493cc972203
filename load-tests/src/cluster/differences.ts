import type { BatchResult } from "@nearfield/common";

/** How many queries of `expected` do not have just the same ids and distances in `actual`. */
export function countDifferences(expected: BatchResult, actual: BatchResult): number {
  const hitsOf = ({ ids, distances, offsets }: BatchResult, query: number) => {
    const [start = 0, end = 0] = offsets.subarray(query, query + 2);
    return JSON.stringify([[...ids.slice(start, end)].map(String), distances.slice(start, end)]);
  };
  let differences = 0;
  for (let query = 0; query < expected.offsets.length - 1; query++) {
    if (hitsOf(expected, query) !== hitsOf(actual, query)) differences++;
  }
  return differences;
}
