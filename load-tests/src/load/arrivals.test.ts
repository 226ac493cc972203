import { expect, test } from "vitest";
import { poissonArrivals } from "./arrivals.ts";

function gapsMs(perSecond: number, seed: number, count: number): number[] {
  const gaps: number[] = [];
  let lastMs = 0;
  for (const dueMs of poissonArrivals(perSecond, seed)) {
    if (gaps.push(dueMs - lastMs) === count) break;
    lastMs = dueMs;
  }
  return gaps;
}

test("the seed decides the arrivals", () => {
  expect(gapsMs(100, 1, 50)).toEqual(gapsMs(100, 1, 50));
  expect(gapsMs(100, 1, 50)).not.toEqual(gapsMs(100, 2, 50));
});

test("the gaps are exponential, with the mean that the rate asks for", () => {
  const gaps = gapsMs(1000, 0, 50_000);
  expect(gaps.reduce((sum, gap) => sum + gap) / gaps.length).toBeCloseTo(1, 1);
  for (const ms of [0.1, 1, 3]) {
    const longer = gaps.filter((gap) => gap > ms).length / gaps.length;
    expect(Math.abs(longer - Math.exp(-ms))).toBeLessThan(0.01);
  }
});
