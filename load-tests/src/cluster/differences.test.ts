import { expect, test } from "vitest";
import { countDifferences } from "./differences.ts";

function result(ids: bigint[], distances: number[], offsets = [0, 2, 3]) {
  return {
    ids: BigUint64Array.from(ids),
    distances: Float32Array.from(distances),
    offsets: Uint32Array.from(offsets),
  };
}

test.each([
  ["nothing", result([1n, 2n, 3n], [1, 1, 1]), 0],
  ["the order of tied rows", result([2n, 1n, 3n], [1, 1, 1]), 1],
  ["the last bit of a distance", result([1n, 2n, 3n], [1, 1, 1 + 2 ** -23]), 1],
  ["where a query's hits end", result([1n, 2n, 3n], [1, 1, 1], [0, 1, 3]), 2],
  ["a missing query", result([1n, 2n], [1, 1], [0, 2]), 1],
])("results that differ in %s", (_, actual, differences) => {
  expect(countDifferences(result([1n, 2n, 3n], [1, 1, 1]), actual)).toBe(differences);
});
