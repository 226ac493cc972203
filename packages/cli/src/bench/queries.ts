import type { Collection, SearchOptions } from "@nearfield/common";
import { type Timed, timed } from "./timing.ts";

/** Query vectors, flat and row-major, in a type that searches take as it is. */
export interface Queries {
  count: number;
  dimension: number;
  vectors: Float32Array | Uint8Array | Int8Array;
}

export function firstQueries(queries: Queries, most: number): Queries {
  const count = Math.min(most, queries.count);
  return { ...queries, count, vectors: queries.vectors.subarray(0, count * queries.dimension) };
}

/** Sends the queries one at a time. The value is the seconds that each took. */
export function timeEachQuery(
  collection: Pick<Collection, "search">,
  { count, dimension, vectors }: Queries,
  options: SearchOptions,
): Promise<Timed<number[]>> {
  return timed(async () => {
    const seconds: number[] = [];
    for (let query = 0; query < count; query++) {
      const vector = vectors.subarray(query * dimension, (query + 1) * dimension);
      const startMs = performance.now();
      await collection.search(vector, options);
      seconds.push((performance.now() - startMs) / 1000);
    }
    return seconds;
  });
}
