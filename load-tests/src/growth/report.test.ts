import { expect, test } from "vitest";
import { isMet } from "../checks.ts";
import { growthChecks } from "./report.ts";

function size(rows: number, seconds: number, builderMib: number) {
  const use = { mappedBytes: 2 ** 40, cpuSeconds: 0 };
  return {
    rows,
    seconds,
    cpuSeconds: rows,
    killed: { builder: "builder-1", mappedRows: 0, lostTasks: 1 },
    services: [
      { ...use, name: "builder-1", role: "builder" as const, anonymousBytes: builderMib * 2 ** 20 },
      { ...use, name: "trainer-1", role: "trainer" as const, anonymousBytes: 2 ** 40 },
    ],
  };
}

const missed = (...sizes: Parameters<typeof growthChecks>[0]) =>
  growthChecks(sizes)
    .filter((check) => !isMet(check))
    .map(({ name }) => name);

test("a linear build in memory that levels off meets every target", () => {
  expect(missed(size(1e6, 1, 100), size(1e7, 10, 500), size(1e8, 140, 600))).toEqual([]);
});

test("a quadratic build, growing memory and a kill that hit nothing are each a miss", () => {
  expect(missed(size(1e7, 10, 300), { ...size(1e8, 1000, 900), killed: undefined })).toEqual([
    "100,000,000: map tasks lost with the builder",
    "100,000,000: build time a row, over 10,000,000",
    "100,000,000: a builder's memory, over 10,000,000",
  ]);
});
