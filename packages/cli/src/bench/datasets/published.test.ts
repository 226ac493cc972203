import { expect, test } from "vitest";
import { parseDataset } from "./names.ts";
import { publishedTables } from "./published.ts";

const tables = (name: string, index: string) => publishedTables(parseDataset(name), index);

test("a full set gets the papers' rows for its data and its code size", () => {
  const lastRecalls = (name: string, index: string) =>
    tables(name, index).map(({ rows }) => rows.at(-1)?.nearestRecall[100]);
  expect(lastRecalls("bigann", "IMI2x12,PQ8")).toEqual([0.873, 0.829]);
  expect(lastRecalls("deep1b", "OPQ16,IVF4096,PQ32x4fs")).toEqual([0.949, 0.9272]);
});

test("beside generated rows they are marked as of other data", () => {
  expect(tables("generated-1b", "IVF64,PQ8")[0]).toMatchObject({
    dataset: "SIFT1B",
    isOtherData: true,
  });
  expect(tables("sift1b", "IVF64,PQ8")[0]?.isOtherData).toBe(false);
});

test("a prefix, another code size or a refiner has nothing to compare with", () => {
  expect(tables("sift1b-100m", "IVF64,PQ8")).toEqual([]);
  expect(tables("sift1b", "IVF64,PQ32")).toEqual([]);
  expect(tables("sift1b", "IVF64,PQ8,RFlat")).toEqual([]);
});
