import { mkdtemp, readdir, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Attributes, Row } from "@nearfield/common";
import fc from "fast-check";
import { afterEach, beforeEach, expect, test } from "vitest";
import { finiteFloat } from "../testing/arbitraries.ts";
import { readAll, refusal, SEEDED } from "../testing/files.ts";
import type { RowFileOptions } from "./row-encoder.ts";
import { createRowWriter } from "./row-writer.ts";

let folder: string;
beforeEach(async () => {
  folder = await mkdtemp(join(tmpdir(), "nearfield-rows-"));
});
afterEach(() => rm(folder, { recursive: true }));

const PLAIN: RowFileOptions = {
  dimension: 2,
  idType: "uint64",
  elementType: "float32",
  attributes: [],
  hasVectors: true,
};
const SCHEMA = [
  { name: "n", type: "integer" },
  { name: "=x, y", type: "float" },
  { name: "constructor", type: "boolean" },
  { name: "s", type: "string" },
  { name: "tags", type: "strings" },
] as const;

const row = (id: Row["id"], attributes?: Attributes, vector = [1, 2]): Row => ({
  id,
  vector: Float32Array.from(vector),
  attributes,
});

async function write(name: string, rows: readonly Row[], options: Partial<RowFileOptions> = {}) {
  const path = join(folder, name);
  const writer = await createRowWriter(path, { ...PLAIN, ...options });
  await writer.write(rows.slice(0, 2));
  await writer.write(rows.slice(2));
  await writer.finish();
  return { path, warnings: writer.warnings() };
}

const PIECES = [
  ..."'\",;|\t\n #=-@[]é😀",
  "007",
  "12",
  "1.5",
  "1e3",
  "true",
  "NA",
  "a",
  '["a"]',
  "[1,2]",
];
const text = fc
  .array(fc.constantFrom(...PIECES), { maxLength: 4 })
  .map((pieces) => pieces.join("").trimEnd());
const attributes = fc.record(
  {
    n: fc.constantFrom(0, -7, 2n ** 63n - 1n, -(2n ** 63n), 2n ** 53n + 1n),
    "=x, y": fc.constantFrom(0.1, -3, 1e20, 2 ** 53, 5e-324),
    constructor: fc.boolean(),
    s: text,
    tags: fc.array(text, { maxLength: 2 }),
  },
  { requiredKeys: [], noNullPrototype: true },
);
const IDS = { uint64: fc.bigInt({ min: 0n, max: 2n ** 64n - 1n }), string: text.filter(Boolean) };

test.each([
  ["a.jsonl", "uint64"],
  ["a.jsonl", "string"],
  ["a.csv", "uint64"],
  ["a.csv", "string"],
  ["a.parquet", "uint64"],
  ["a.parquet", "string"],
] as const)("%s with %s ids reads back as the same rows", (name, idType) => {
  const coordinate = finiteFloat.map((value) => value + 0);
  const rows = fc.array(
    fc.tuple<[Row["id"], Attributes, number[]]>(
      IDS[idType],
      attributes as fc.Arbitrary<Attributes>,
      fc.tuple(coordinate, coordinate),
    ),
    { minLength: 1 },
  );
  return fc.assert(
    fc.asyncProperty(rows, async (parts) => {
      const { path, warnings } = await write(
        name,
        parts.map((part) => row(...part)),
        { idType, attributes: SCHEMA },
      );
      // Only CSV marks the strings that look like integers.
      const read = await readAll(path, name === "a.csv" ? {} : { idType });
      expect(read.rows.map((vector, i) => [read.ids?.[i], read.attributes[i], vector])).toEqual(
        parts,
      );
      expect([...warnings, ...read.otherColumns]).toEqual([]);
    }),
    { ...SEEDED, numRuns: 40 },
  );
});

test("CSV guards only the text that a spreadsheet would take for something else", async () => {
  const texts = ["=1+1", "007", "2020-01-02", "", "'tis", "3 men"];
  const rows = texts.map((s, i) => row(BigInt(i), { s }));
  const { path } = await write("a.csv", rows, { attributes: [SCHEMA[3]] });
  const cells = ["'=1+1", "'007", "'2020-01-02", "'", "'tis", "3 men"];
  const lines = cells.map((cell, i) => `${i},"[1,2]","${cell}"\n`);
  expect(await readFile(path, "utf8")).toBe(`id,vector,s\n${lines.join("")}`);
});

test.each([
  ["a.npy", "float16", "float16"],
  ["a.npy", "int8", "int8"],
  ["a.fvecs", "uint8", "float32"],
  ["a.bvecs", "float32", "uint8"],
  ["a.parquet", "float16", "float16"],
  ["a.parquet", "uint8", "uint8"],
  ["a.parquet", "int8", "int8"],
] as const)("%s of %s vectors holds %s", async (name, elementType, written) => {
  const vectors = [0, 1, 2].map((i) => [i, 100 + i]);
  const rows = vectors.map((vector, i) => row(BigInt(i), undefined, vector));
  const { path, warnings } = await write(name, rows, { elementType });
  expect(await readAll(path)).toMatchObject({ rows: vectors, elementType: written });
  expect(warnings).toEqual([]);
});

test.each(["a.jsonl", "a.csv", "a.parquet", "a.npy", "a.fvecs"])(
  "%s can be empty",
  async (name) => {
    expect((await readAll((await write(name, [])).path)).rows).toEqual([]);
  },
);

test.each([
  ["a.npy", row(5n), {}, "holds no ids"],
  ["a.fvecs", row(0n), { attributes: SCHEMA }, "holds no attributes"],
  ["a.csv", row(0n, { s: "a " }), { attributes: SCHEMA }, "blanks at its end"],
  ["a.parquet", row(0n, { "=x, y": 2n ** 53n + 1n }), { attributes: SCHEMA }, "rounds"],
  ["a.parquet", { id: 0n }, { hasVectors: false }, "holds no vectors"],
])("%s warns of what it does not keep (%#)", async (name, one, options, warning) => {
  expect((await write(name, [one], options)).warnings).toEqual([expect.stringContaining(warning)]);
});

test.each([
  ["a.bvecs", {}, "has 0.5, which is no uint8"],
  ["a.npy", { hasVectors: false }, "the collection keeps none"],
  ["a.csv", { attributes: [{ name: "vector", type: "string" }] }, "write to .jsonl"],
  ["a.xlsx", {}, "end the name with .jsonl, .csv"],
] as const)("%s with %j is refused, and leaves no file", async (name, options, message) => {
  expect(await refusal(write(name, [row(0n, undefined, [0.5, 1])], options))).toContain(message);
  expect(await readdir(folder)).toEqual([]);
});

test.each(["a.csv", "a.parquet"])("%s does not drop an attribute that has no column", (name) =>
  expect(write(name, [row(0n, { late: 1 })])).rejects.toMatchObject({ code: "aborted" }),
);
