import fc from "fast-check";
import { expect, test } from "vitest";
import { memoryFile, readAll, refusal, SEEDED } from "../testing/files.ts";

const read = (content: string) => readAll(memoryFile("a.jsonl", content));

test("objects are read whatever the order of their keys", async () => {
  const content =
    '\ufeff{"id":"a","embedding":[1,2],"tags":["x"]}\r\n\r\n{"year":1990,"embedding":[3,4e0],"id":"b"}';
  expect(await read(content)).toMatchObject({
    rows: [
      [1, 2],
      [3, 4],
    ],
    ids: ["a", "b"],
    attributes: [{ tags: ["x"] }, { year: 1990 }],
  });
});

test("bare arrays are vectors without ids", async () => {
  expect(await read("[0,1,2]\n[3,4,5]\n")).toMatchObject({
    rows: [
      [0, 1, 2],
      [3, 4, 5],
    ],
    ids: undefined,
  });
});

test("64-bit ids are exact, as bare numbers and as strings", () =>
  fc.assert(
    fc.asyncProperty(fc.bigInt({ min: 0n, max: 2n ** 64n - 1n }), async (id) => {
      const decoy = '"note":"\\": 12345678901234567890,","vector":[0.12345678901234567890,1e30]';
      expect((await read(`{${decoy},"id": ${id}}\n{"id":"${id}",${decoy}}`)).ids).toEqual([id, id]);
    }),
    { ...SEEDED, examples: [[2n ** 53n], [2n ** 53n + 1n], [2n ** 64n - 1n]] },
  ));

test.each([
  ['{"vector":[1,2]}\n{"vector":[1,', "line 2: this is not one whole JSON value"],
  ['{"vector":[1,NaN]}', "line 1: NaN and Infinity"],
  ['{"vector":[1,1e999]}', "is not a finite number"],
  ['{"vector":[1,null]}', "a number is missing"],
  ['{"vector":[1,true]}', "found true in place of a number"],
  ['{"vector":[1]}\n{"vektor":[1]}', 'line 2, column "vector": the vector is missing'],
  ['{"id":1,"vector":[1]}\n{"vector":[1]}', 'line 2, column "id": the id is missing'],
  ['{"id":1e20,"vector":[1]}', "is a floating-point number"],
  ['{"id":"\\ud800","vector":[1]}', "not valid Unicode"],
  ['{"id":1,"year":1990,"price":3}', "found no vector"],
  ['{"vector":[1]}\n[1]', "line 2: objects and arrays are mixed"],
  ["[1,2]\n[1]", "line 2: the array has 1 value"],
  ["[[1,2],[3,4]]", "jq -c"],
  ["{}", "the row is empty"],
])("%j is refused", async (content, message) => {
  expect(await refusal(read(content))).toContain(message);
});

test("an id that first appears after the sample is refused, not dropped", async () => {
  const content = `${'{"vector":[1,2]}\n'.repeat(20_000)}{"id":1,"vector":[1,2]}`;
  expect(await refusal(read(content))).toContain("line 20001: this row has an id");
});
