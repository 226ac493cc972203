import { expect, test } from "vitest";
import { fixture, memoryFile, readAll, refusal } from "../testing/files.ts";
import type { ReadOptions } from "../vector-file.ts";

const read = (name: string, content: string | Uint8Array, options?: ReadOptions) =>
  readAll(memoryFile(name, content), options, 4096);
const csvOf = (cells: readonly string[]) =>
  `vector\ta\n${cells.map((cell) => `[1 2]\t${cell}\n`).join("")}`;
const valuesOf = async (cells: readonly string[], options?: ReadOptions) =>
  (await read("a.tsv", csvOf(cells), options)).attributes.map(({ a }) => a);

/** More rows than are sampled. */
const MANY = 40_000;
const jsonAfterMany = (last: string) =>
  `${'{"vector":[1],"a":1}\n'.repeat(MANY)}{"vector":[1],${last}}`;

test.each([
  [
    ["1", "", "-2.5e1", "NA"],
    [1, undefined, -25, undefined],
  ],
  [
    ["9223372036854775807", "-9223372036854775808", "0.5"],
    [2n ** 63n - 1n, -(2n ** 63n), 0.5],
  ],
  [
    ["1,5", "2"],
    [1.5, 2],
  ],
  [
    ["TRUE", "false"],
    [true, false],
  ],
  [
    ['["a","b"]', "[]", `['c', "d's"]`],
    [["a", "b"], [], ["c", "d's"]],
  ],
])("the cells %j are typed", async (cells, values) => {
  expect(await valuesOf(cells)).toEqual(values);
});

test.each(["007", "+1", "9223372036854775808", "1e999", "true", "'1"])(
  "%s makes a column of numbers text",
  async (cell) => {
    expect(await valuesOf(["1", cell, "NA"])).toEqual(["1", cell, "NA"]);
  },
);

test("a declared type overrides the looks", async () => {
  expect(await valuesOf(["123"], { attributeTypes: { a: "string", b: "float" } })).toEqual(["123"]);
  expect(await valuesOf(["007", "1.5"], { attributeTypes: { a: "integer" } })).toEqual([7, 1.5]);
  expect(await refusal(valuesOf(["yes"], { attributeTypes: { a: "boolean" } }))).toContain(
    'line 2, column "a": the attribute holds booleans',
  );
});

test("a late cell that does not fit names the flag that settles it", async () => {
  const cells = [...Array(MANY).fill("1"), "007"];
  expect(await refusal(valuesOf(cells))).toMatch(
    /line 40002, column "a": "007".*--attribute-type "a"=string/,
  );
  expect((await valuesOf(cells, { attributeTypes: { a: "string" } })).at(-1)).toBe("007");
});

test("a column that is empty at first takes the type of its first value", async () => {
  expect((await valuesOf([...Array(MANY).fill(""), "2,5"])).at(-1)).toBe(2.5);
});

test("1,234 is a fraction only where the coordinates have decimal commas", async () => {
  expect(await refusal(valuesOf(["1,234"]))).toContain("cannot tell whether");
  expect((await read("a.csv", "x0;x1;a\n0,5;1;1,234")).attributes).toEqual([{ a: 1.234 }]);
});

test("JSON rows may differ in their keys, nest them, and have integers near 2^63", async () => {
  const last =
    '"b":-9223372036854775807,"c":null,"attributes":{"vector":9223372036854775807,"__proto__":""}';
  const { attributes, otherColumns } = await read("a.jsonl", jsonAfterMany(last));
  expect(Object.entries(attributes.at(-1) ?? {})).toEqual([
    ["b", 1n - 2n ** 63n],
    ["vector", 2n ** 63n - 1n],
    ["__proto__", ""],
  ]);
  expect(otherColumns).toEqual([]);
});

test.each([
  ['"a":"1"', 'line 40001, column "a": earlier rows have numbers, not strings'],
  ['"b":{"c":1}', 'column "b": no attribute can hold an object'],
  ['"a":9223372036854775808', "does not fit in 64 signed bits"],
  ['"a":1,"attributes":{"a":2}', "remove one"],
  ['"b":["\\ud800"]', "not valid Unicode"],
  [
    `"b":"${"x".repeat(65_537)}"`,
    "line 40001: the row has 65537 bytes of attributes; the limit is 65536",
  ],
  [
    Array.from({ length: 300 }, (_, i) => `"k${i}":1`).join(),
    "257 attributes, and the limit is 256",
  ],
])("a late JSON value is refused, not dropped (%#)", async (last, message) => {
  expect(await refusal(read("a.jsonl", jsonAfterMany(last)))).toContain(message);
});

test.each([
  ["a.jsonl", '{"vector":[1],"a":1,"b":{},"c":[1],"attributes":{"d":[[]]}}', {}, ["b", "c", "d"]],
  [
    "a.csv",
    "key,vector,id,a,a,,b\n1,[1 2],2,1,3,x,[3 4]",
    { idColumn: "key" },
    ["id", "a", "5", "b"],
  ],
])("%s names the columns that cannot be stored", async (name, content, options, otherColumns) => {
  expect(await read(name, content, options)).toMatchObject({
    attributes: [{ a: 1 }],
    otherColumns,
  });
});

test("text in a legacy code page is refused, unless attributes are not wanted", async () => {
  const content = Buffer.from(csvOf(["café"]), "latin1");
  expect(await refusal(read("a.tsv", content))).toMatch(/line 2, column "a": .*as UTF-8/);
  for (const options of [{ attributes: false }, { role: "queries" }] as const) {
    expect((await read("a.tsv", content, options)).attributes).toEqual([{}]);
  }
});

test("Parquet's types become attributes, and its dates ISO 8601 text", async () => {
  const { attributes, otherColumns } = await readAll(fixture("attributes.parquet"));
  expect(attributes).toEqual([
    {
      integer: 2n ** 63n - 1n,
      float: 0.1,
      boolean: false,
      string: "",
      strings: ["a", "é"],
      category: "x",
      whole: 1n - 2n ** 63n,
      price: 12.34,
      day: "2024-02-29",
      utc: "1969-12-31T23:59:59.999999Z",
      local: "2001-09-09T01:46:40.000000001",
    },
    { strings: [] },
  ]);
  expect(otherColumns).toEqual(["bytes", "numbers", "struct", "time"]);
});
