import { readFileSync } from "node:fs";
import { hasCode } from "@nearfield/common";
import { expect, test } from "vitest";
import { FIXTURE_ROWS, fixture, memoryFile, readAll, refusal } from "../testing/files.ts";

const LISTS = fixture("lists.parquet");

test.each([
  ["half", "float16"],
  ["float", "float32"],
  ["double", "float32"],
  ["int8", "int8"],
  ["uint8", "uint8"],
  ["fixed", "float32"],
])("a list of %s is read as %s, with exact ids", async (vectorColumn, elementType) => {
  const ids = [0n, 2n ** 53n, 2n ** 53n + 1n, 2n ** 64n - 1n];
  expect(await readAll(LISTS, { vectorColumn })).toMatchObject({
    rows: FIXTURE_ROWS,
    elementType,
    ids,
  });
});

test("a column of text gives string ids", async () => {
  expect((await readAll(LISTS, { vectorColumn: "float", idColumn: "word" })).ids).toEqual([
    "a",
    "é",
    "007",
    "d",
  ]);
});

test("a column for each coordinate is read, with pandas' index as the ids", async () => {
  const expected = {
    rows: FIXTURE_ROWS,
    ids: [9n, 7n, 5n, 3n],
    attributes: Array(4).fill({ year: 1990 }),
  };
  expect(await readAll(fixture("coordinates.parquet"))).toMatchObject(expected);
});

test.each(["pages-v1.parquet", "pages-v2.parquet"])(
  "%s is read across pages and row groups",
  async (name) => {
    const { rows, ids } = await readAll(fixture(name), {}, 333);
    expect(rows).toEqual(
      Array.from({ length: 1200 }, (_, row) => [3 * row + 1, 3 * row + 2, 3 * row + 3]),
    );
    expect(ids).toEqual(Array.from({ length: 1200 }, (_, row) => BigInt(10 * row)));
  },
);

test.each([
  [{}, 'could be any of "half", "float"'],
  [{ vectorColumn: "gap" }, 'row 2, column "gap": the vector is missing'],
  [
    { vectorColumn: "ragged" },
    'row 2, column "ragged": the vector has 1 number, but the first has 2',
  ],
  [{ vectorColumn: "struct" }, "has several fields"],
  [{ vectorColumn: "float", idColumn: "bytes" }, "not valid Unicode"],
])("%o is refused", async (options, message) => {
  expect(await refusal(readAll(LISTS, options))).toContain(message);
});

test("a truncated file is refused", async () => {
  const file = memoryFile("cut.parquet", readFileSync(LISTS).subarray(0, 900));
  expect(await refusal(readAll(file))).toContain(
    "cut.parquet, byte 900: the Parquet footer is missing",
  );
});

test("a damaged byte never surfaces as the library's own error", async () => {
  const content = readFileSync(fixture("coordinates.parquet"));
  for (let offset = 0; offset < content.length; offset += 7) {
    const damaged = content.map((byte, i) => (i === offset ? byte ^ 0x55 : byte));
    await readAll(memoryFile("a.parquet", damaged)).catch((error: unknown) => {
      if (!hasCode(error, "invalid_argument")) throw error;
    });
  }
});
