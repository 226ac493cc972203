import { hasCode, MAX_FILTER_BYTES, MAX_FILTER_DEPTH } from "@nearfield/common";
import fc from "fast-check";
import { expect, test } from "vitest";
import type { FilterColumns } from "./columns.ts";
import { compileFilter } from "./compile.ts";

const COLUMNS: FilterColumns = {
  idType: "uint64",
  attributes: [
    { name: "genre", type: "string" },
    { name: "year", type: "integer" },
    { name: "live", type: "boolean" },
    { name: "tags", type: "strings" },
    { name: 'size "cm"', type: "float" },
    { name: "in", type: "integer" },
  ],
};

function refusal(text: unknown, columns = COLUMNS): string {
  try {
    compileFilter(text, columns);
  } catch (error) {
    if (!hasCode(error, "invalid_argument")) throw error;
    expect(error.message).toMatch(/^[^\p{Cc}\p{Cs}]{1,500}$/u);
    return error.message;
  }
  return "accepted";
}

test("NOT moves to the leaves, and nested ANDs become one", () => {
  const text = "genre = 'it''s' and not (id < 18446744073709551615 Or tags contains 'x')";
  expect(compileFilter(text, COLUMNS)).toEqual({
    all: [
      { column: "genre", test: "in", values: [{ string: "it's" }], negated: false },
      { column: "id", test: "less", values: [{ integer: "18446744073709551615" }], negated: true },
      { column: "tags", test: "contains", values: [{ string: "x" }], negated: true },
    ],
  });
});

test.each([
  ['"size ""cm""" > -.5E+1', 'size "cm"', { float: -5 }],
  ['`size "cm"`>+007', 'size "cm"', { integer: "7" }],
  ['"in" = 1.', "in", { float: 1 }],
])("%s names its column in quotes", (text, column, value) => {
  expect(compileFilter(text, COLUMNS)).toMatchObject({ column, values: [value] });
});

test("the id has the collection's type", () => {
  const columns: FilterColumns = { idType: "string", attributes: [] };
  expect(compileFilter("id = '007'", columns)).toMatchObject({ values: [{ string: "007" }] });
  expect(refusal("id = 7", columns)).toContain("id holds strings; put the value in single quotes");
  expect(refusal("id = '7'")).toContain("id holds numbers; compare it with a number");
});

test.each([
  ["genre = NULL", "character 9, at «NULL»: a comparison with NULL is never true; write genre IS"],
  ['genre = "jazz"', "put the value in single quotes: 'jazz'"],
  ["genre = jazz", "put the value in single quotes: 'jazz'"],
  ['"jazz" = genre', "text goes in single quotes"],
  [
    "genre = '😀' AND yaer > 1",
    "character 17, at «yaer > 1»: there is no column yaer; did you mean year?",
  ],
  ["GENRE = 'a'", "did you mean genre?"],
  ["price > 1", 'the columns are id, genre, year, live, tags, "size ""cm""", "in"'],
  ["in = 1", "in double quotes if it is a keyword"],
  ["year >", "character 7, after «year >»: the filter ends too soon; expected a value"],
  ["year", "expected =, !=, <, <=, >, >=, IN, BETWEEN or IS NULL after year"],
  ["year > 1 && live", "write AND"],
  ["year IN [1]", "round brackets"],
  ["year IN (1, 'a')", "character 13"],
  ["year IN (1 2)", "expected a comma"],
  ["year = 0x10", "0x10 is not a number"],
  ["year < 1e999", "too large"],
  ["year BETWEEN 1, 2", "BETWEEN 1 AND 5"],
  ["1 < year < 5", "expected AND, OR or the end"],
  ["(live", "a closing )"],
  ["live)", "closes nothing"],
  ["live = 1", "TRUE or FALSE"],
  ["live < TRUE", "no order"],
  ["tags = 'x'", "write tags CONTAINS 'text'"],
  ["'x' IN tags", "tags CONTAINS 'x'"],
  ["genre CONTAINS 'x'", "CONTAINS is for lists"],
  ["genre = 'a\n\u001b[2J", "never closed"],
  ["genre = ‘a’", "straight single quotes"],
  ["genre = '\ud800'", "not valid Unicode"],
  [" ", "the filter is empty"],
  [{ genre: "jazz" }, "give a string"],
])("%j is refused with its place and cure", (text, message) => {
  expect(refusal(text)).toContain(message);
});

test("the limits are inclusive, and a refusal gives the value and the limit", () => {
  const nested = (depth: number) => `${"(".repeat(depth)}live${")".repeat(depth)}`;
  expect(refusal(nested(MAX_FILTER_DEPTH))).toBe("accepted");
  for (const text of [nested(MAX_FILTER_DEPTH + 1), nested(30_000), "NOT ".repeat(16_000)]) {
    expect(refusal(text)).toContain("65 levels deep here; the limit is 64");
  }
  expect(refusal("live".padEnd(MAX_FILTER_BYTES))).toBe("accepted");
  expect(refusal("é".repeat(40_000))).toBe("the filter has 80000 bytes; the limit is 65536");
});

test("long flat filters need no deep stack", () => {
  expect(refusal(`NOT (${"live OR ".repeat(8000)}live)`)).toBe("accepted");
  expect(refusal(`id IN (${"1,".repeat(32_000)}1)`)).toBe("accepted");
  expect(refusal(`genre = '${"''".repeat(32_000)}'`)).toBe("accepted");
  expect(refusal(`year < ${"9".repeat(65_000)}`)).toBe("accepted");
  expect(refusal(`year < ${"9".repeat(65_000)}x`)).toContain("is not a number");
  expect(refusal("y".repeat(65_000))).toContain("there is no column");
});

test("any jumble of tokens is accepted or refused in one line", () => {
  const words = "year tags live ( ) , = < NOT AND IN IS NULL BETWEEN CONTAINS TRUE 1 - ' 'a' \" 😀";
  const jumble = fc.array(fc.constantFrom(...words.split(" ")), { maxLength: 7 });
  fc.assert(
    fc.property(jumble, (tokens) => void refusal(tokens.join(" "))),
    { seed: 4, numRuns: 2000 },
  );
});
