import { expect, test } from "vitest";
import { memoryTrend } from "./memory-trend.ts";

test.each([
  ["growth in the first third", [10, 50, 90, 100, 100, 100, 100, 100, 100], true],
  ["one spike", [100, 100, 100, 100, 100, 100, 100, 900, 100], true],
  ["16 MiB more in a small process", [50, 50, 66], true],
  ["17 MiB more in a small process", [50, 50, 67], false],
  ["9% more in a large process", [1000, 1000, 1090], true],
  ["11% more in a large process", [1000, 1000, 1110], false],
  ["too few samples", [100], false],
])("%s, %j MiB, is flat: %s", (_, samplesMiB, isFlat) => {
  expect(memoryTrend(samplesMiB.map((size) => size * 2 ** 20)).drift <= 1).toBe(isFlat);
});
