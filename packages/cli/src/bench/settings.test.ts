import { expect, test } from "vitest";
import { collectParamGrid, describeSetting, parseTargets } from "./settings.ts";

test("repeated --param flags give every combination", () => {
  expect(
    collectParamGrid("k_factor=2,4", collectParamGrid("nprobe=8,16")).map(describeSetting),
  ).toEqual([
    "nprobe=8 k_factor=2",
    "nprobe=8 k_factor=4",
    "nprobe=16 k_factor=2",
    "nprobe=16 k_factor=4",
  ]);
});

test.each(["nprobe", "nprobe=", "nprobe=8,,9", "=8", "8", "nprobe=many"])(
  "--param %s is refused",
  (text) => {
    expect(() => collectParamGrid(text)).toThrow("such as nprobe=32");
  },
);

test("a parameter given twice is refused", () => {
  expect(() => collectParamGrid("nprobe=2", collectParamGrid("nprobe=1"))).toThrow(
    "all values of nprobe",
  );
});

test("each recall target must be a recall", () => {
  expect(parseTargets("0.9, 1")).toEqual([{ recall: 0.9 }, { recall: 1 }]);
  expect(() => parseTargets("0.9,95")).toThrow("at most 1");
});
