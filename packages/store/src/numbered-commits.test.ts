import { expect, test } from "vitest";
import { numberedKey } from "./numbered-commits.ts";

test("a number is padded to 20 digits", () => {
  expect(numberedKey("c/manifests/", 42)).toBe("c/manifests/00000000000000000042");
});

test.each([0, -1, 1.5, Number.NaN, 2 ** 53])("%d is no commit number", (number) => {
  expect(() => numberedKey("m/", number)).toThrow("at least 1");
});

test("a prefix must end in a slash", () => {
  expect(() => numberedKey("m", 1)).toThrow("must end in a slash");
});
