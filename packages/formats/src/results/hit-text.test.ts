import fc from "fast-check";
import { expect, test } from "vitest";
import { finiteFloat } from "../testing/arbitraries.ts";
import { SEEDED } from "../testing/files.ts";
import { formatDistance, formatJsonLine } from "./hit-text.ts";

test.each([0, 0.1, -123.5, 0.33333334, 16_777_216, 3.4028235e38, 1e-45])(
  "%d is printed as NumPy prints it",
  (value) => {
    expect(formatDistance(Math.fround(value))).toBe(String(value));
  },
);

test("a printed distance reads back as the same float32", () =>
  fc.assert(
    fc.property(finiteFloat, (value) => Math.fround(Number(formatDistance(value))) === value),
    { ...SEEDED, numRuns: 2000 },
  ));

test("a line stays valid JSON with awkward ids and an overflowed distance", () => {
  const result = {
    ids: ['a"\n'],
    distances: Float32Array.of(Infinity),
    offsets: Uint32Array.of(0, 0, 1),
  };
  expect(formatJsonLine(result, 0)).toBe('{"query":0,"hits":[]}');
  expect(JSON.parse(formatJsonLine(result, 1, 9))).toEqual({
    query: 9,
    hits: [{ id: 'a"\n', distance: null }],
  });
});
