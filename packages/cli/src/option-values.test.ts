import { expect, test } from "vitest";
import { parseDurationMs, parseSize } from "./option-values.ts";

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

test.each([
  ["0", 0],
  ["250ms", 250],
  ["1.5s", 1500],
  ["10m", 600_000],
  ["2h", 7_200_000],
  ["1d", 86_400_000],
])("%s is %d ms", (text, durationMs) => {
  expect(parseDurationMs(text)).toBe(durationMs);
});
