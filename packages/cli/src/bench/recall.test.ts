import { expect, test } from "vitest";
import { measureNearestRecall, measureRecall, type Truth } from "./recall.ts";

const ids = (...values: number[]) => BigUint64Array.from(values, BigInt);
const oneAnswer = (...values: number[]) => ({
  ids: ids(...values),
  offsets: Uint32Array.of(0, values.length),
});
const truth: Truth = { count: 2, width: 4, ids: ids(1, 2, 3, 4, 5, 6, 7, 8) };

test("recall is the share of the first k true neighbours that were found, in any order", () => {
  expect(measureRecall(truth, { ids: ids(2, 1, 5, 7), offsets: Uint32Array.of(0, 2, 4) }, 2)).toBe(
    0.75,
  );
});

test("a neighbour tied with the k-th is as good as it, and one beyond the tie is not", () => {
  const tied = { ...truth, distances: [1, 2, 2, 3, 3, 3, 3, 3] };
  expect(measureRecall(tied, oneAnswer(1, 3), 2)).toBe(1);
  expect(measureRecall(tied, oneAnswer(1, 4), 2)).toBe(0.5);
});

test("a tie does not run on into the neighbours of the next query", () => {
  const tied = { ...truth, distances: [3, 3, 3, 3, 3, 3, 3, 3] };
  expect(measureRecall(tied, oneAnswer(4, 5), 2)).toBe(0.5);
});

test("tied neighbours cannot make up for a nearer one that was missed", () => {
  const tied = { ...truth, distances: [1, 2, 2, 3, 3, 3, 3, 3] };
  expect(measureRecall(tied, oneAnswer(2, 3), 2)).toBe(0.5);
});

test("R@n asks only for the nearest row, or one as near, among the first n hits", () => {
  const at = (n: number, known = truth) => measureNearestRecall(known, oneAnswer(3, 2, 1), n);
  expect([at(1), at(2), at(3)]).toEqual([0, 0, 1]);
  const tied = { ...truth, distances: [1, 1, 2, 3, 3, 3, 3, 3] };
  expect([at(1, tied), at(2, tied), at(3, tied)]).toEqual([0, 1, 1]);
});

test("repeated and missing hits are misses", () => {
  expect(measureRecall(truth, oneAnswer(1, 1), 2)).toBe(0.5);
  expect(measureRecall(truth, oneAnswer(1), 2)).toBe(0.5);
});

test("with fewer than k rows, finding them all is full recall", () => {
  expect(measureRecall(truth, oneAnswer(1, 2, 3, 4), 10)).toBe(1);
});
