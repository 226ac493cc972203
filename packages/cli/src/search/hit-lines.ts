import type { BatchResult } from "@nearfield/common";
import {
  formatAttributes,
  formatDistance,
  formatJsonLine,
  type ResultPart,
} from "@nearfield/formats";
import { formatTable } from "../text.ts";

export const queryCount = ({ offsets }: BatchResult) => offsets.length - 1;

/** One line for each query. `firstQuery` counts the queries of earlier batches. */
export function hitsAsJson(result: ResultPart, firstQuery: number): string[] {
  return Array.from({ length: queryCount(result) }, (_, index) =>
    formatJsonLine(result, index, firstQuery + index),
  );
}

/** One line for each hit, under a heading if this is the first batch. */
export function hitsAsTable(result: ResultPart, firstQuery: number): string[] {
  const { ids, distances, offsets, attributes, firstRank = 0 } = result;
  const rows = [["query", "rank", "id", "distance", attributes ? "attributes" : ""]];
  for (let index = 0; index < queryCount(result); index++) {
    const [start = 0, end = 0] = offsets.subarray(index, index + 2);
    distances.subarray(start, end).forEach((distance, rank) => {
      const id = ids[start + rank];
      const values = attributes ? formatAttributes(attributes[start + rank] ?? {}) : "";
      rows.push([
        `${firstQuery + index}`,
        `${(index === 0 ? firstRank : 0) + rank + 1}`,
        `${id}`,
        formatDistance(distance),
        values,
      ]);
    });
  }
  const lines = formatTable(rows, Array.isArray(ids) ? "rrlrl" : "rrrrl");
  return firstQuery === 0 && firstRank === 0 ? lines : lines.slice(1);
}
