import { expect, test } from "vitest";
import { parseSize } from "./option-values.ts";

test.each([
  ["4096", 4096],
  ["10GiB", 10_737_418_240],
  ["10g", 10_737_418_240],
  ["512Mi", 536_870_912],
  ["1.5 MB", 1_500_000],
])("%s is %i bytes", (text, bytes) => {
  expect(parseSize(text)).toBe(bytes);
});

test.each(["", "0", "-1", "GiB", "1.2.3G", "10 GiBs", "99999PiB"])("%j is no size", (text) => {
  expect(() => parseSize(text)).toThrow("Give a size");
});
