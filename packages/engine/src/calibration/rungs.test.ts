import { expect, test } from "vitest";
import { rungsWorthMeasuring } from "./rungs.ts";

const CELLS = 2 ** 20;
const LADDER = Array.from({ length: 21 }, (_, rung) => ({ nprobe: 2 ** rung, keep_share: 0.5 }));

const nprobesAt = (rows: number, k: number) =>
  rungsWorthMeasuring(LADDER, { k, rows, cellCount: CELLS }).map(({ nprobe }) => nprobe);

test("at a billion rows the climb ends far below the top of the ladder", () => {
  // A cell has 1,024 rows, of which half are visited.
  expect(nprobesAt(2 ** 30, 10).at(0)).toBe(1);
  expect(nprobesAt(2 ** 30, 10).at(-1)).toBe(16_384);
  expect(nprobesAt(2 ** 30, 16_384)).toEqual([256, 512, 1024, 2048, 4096, 8192, 16_384]);
});

test("a small collection is climbed to the top", () => {
  expect(nprobesAt(2 ** 20, 10).at(-1)).toBe(CELLS);
  expect(nprobesAt(1000, 999)).toEqual([CELLS]);
});

test("an index without cells keeps its one rung, however many rows it has", () => {
  expect(rungsWorthMeasuring([{}], { k: 10, rows: 2 ** 30, cellCount: 1 })).toEqual([{}]);
});
