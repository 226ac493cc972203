import type { Queries } from "../toolkit.ts";

/** The vectors of each request: consecutive batches of `size`, at most all, over and over. */
export function batchesOf(
  { count, dimension, vectors }: Queries,
  size: number,
): (request: number) => Queries["vectors"] {
  const wholeBatches = Math.floor(count / size);
  return (request) => {
    const first = (request % wholeBatches) * size;
    return vectors.subarray(first * dimension, (first + size) * dimension);
  };
}
