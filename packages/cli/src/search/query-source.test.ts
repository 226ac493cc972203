import { expect, test } from "vitest";
import { parseVector } from "./query-source.ts";

test.each(["-1,2.5,300", "[-1, 2.5, 3e2]", "[ -1.   2.5 300. ]", "(-1, +2.5, 300)"])(
  "%j is a vector",
  (text) => expect(parseVector(text)).toEqual([-1, 2.5, 300]),
);

test.each(["", "1,,3", "1,NaN", "1,Infinity", "1e39", "0x10"])("%j is no vector", (text) => {
  expect(() => parseVector(text)).toThrow("give finite float32 numbers");
});
