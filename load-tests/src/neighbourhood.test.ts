import { expect, test } from "vitest";
import { describeNeighbourhood } from "./neighbourhood.ts";

test("rows that fill a ball of 8 dimensions evenly have about that intrinsic dimension", () => {
  // The volume within a radius, and so the number of rows, grows with its 8th power.
  const squares = (scale: number) =>
    Array.from({ length: 100 }, (_, index) => (scale * (index + 1) ** (1 / 8)) ** 2);
  const distances = [50, 2, 1].flatMap(squares);
  const { first, tenth, dimension } = describeNeighbourhood({ count: 3, width: 100, distances });
  expect(first).toBe(2);
  expect(tenth).toBeCloseTo(2 * 10 ** (1 / 8));
  expect(dimension).toBeCloseTo(8, 0);
});
