import { mkdtemp, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { BatchResult } from "@nearfield/common";
import { afterEach, beforeEach, expect, test } from "vitest";
import { readNeighbours } from "../read-neighbours.ts";
import { vecs } from "../testing/encode.ts";
import { refusal } from "../testing/files.ts";
import { createResultWriter } from "./result-writer.ts";

const OPTIONS = { k: 2, idType: "uint64" } as const;
let folder: string;

beforeEach(async () => {
  folder = await mkdtemp(join(tmpdir(), "nearfield-results-"));
});
afterEach(() => rm(folder, { recursive: true }));

/** One query, whose distances are 0.1, 0.2 and so on. */
function hits(...ids: bigint[] | string[]): BatchResult {
  return {
    ids: typeof ids[0] === "string" ? ids.map(String) : BigUint64Array.from(ids.map(BigInt)),
    distances: Float32Array.from(ids.map((_, i) => (i + 1) / 10)),
    offsets: Uint32Array.of(0, ids.length),
  };
}

async function write(name: string, ...results: BatchResult[]): Promise<Buffer> {
  const idType = Array.isArray(results[0]?.ids) ? "string" : "uint64";
  const writer = await createResultWriter(join(folder, name), { k: 2, idType });
  for (const result of results) await writer.write(result);
  await writer.finish();
  await writer.abort();
  expect(await readdir(folder)).toEqual([name]);
  return readFile(join(folder, name));
}

test(".jsonl numbers the queries across batches", async () => {
  expect(String(await write("a.jsonl", hits(17n), hits()))).toBe(
    '{"query":0,"hits":[{"id":"17","distance":0.1}]}\n{"query":1,"hits":[]}\n',
  );
});

test(".csv has a line for each hit", async () => {
  expect(String(await write("a.csv", hits(5n, 2n ** 64n - 1n), hits(6n)))).toBe(
    "query,rank,id,distance\n0,1,5,0.1\n0,2,18446744073709551615,0.2\n1,1,6,0.1\n",
  );
});

test(".csv quotes string ids, and disarms formulas", async () => {
  const lines = String(await write("a.csv", hits("007", 'a,"b"', "=1+1", "'x"))).split("\n");
  expect(lines.slice(1, -1)).toEqual([
    '0,1,"007",0.1',
    '0,2,"a,""b""",0.2',
    `0,3,"'=1+1",0.3`,
    `0,4,"''x",0.4`,
  ]);
});

test(".ivecs has no filler for a query with few hits", async () => {
  expect(await write("a.ivecs", hits(5n, 6n), hits(7n))).toEqual(vecs([[5, 6], [7]], "i4"));
});

test(".npy holds any 64-bit id, and is as wide as the hits", async () => {
  const content = await write("a.npy", hits(2n ** 64n - 1n), hits(7n));
  expect(content.toString("latin1", 10, 128).trim()).toBe(
    "{'descr': '<u8', 'fortran_order': False, 'shape': (2, 1), }",
  );
  expect((await readNeighbours(join(folder, "a.npy"))).ids).toEqual(
    BigUint64Array.of(2n ** 64n - 1n, 7n),
  );
});

test.each([
  ["a.ivecs", "query 1: id 2147483648 is above 2147483647", [hits(1n), hits(2n ** 31n)]],
  ["a.npy", "query 1: it has 1 hit and query 0 has 2", [hits(1n, 2n), hits(3n)]],
  ["a.ivecs", "cannot hold string ids", [hits("a")]],
  ["a.npy", "cannot hold string ids", [hits("a")]],
  ["a.txt", "end the name with .ivecs, .npy, .csv, .jsonl", []],
])("%s is refused and leaves nothing behind: %s", async (name, message, results) => {
  expect(await refusal(write(name, ...results))).toContain(message);
  expect(await readdir(folder)).toEqual([]);
});

test("abort keeps the file that was there", async () => {
  const path = join(folder, "a.csv");
  await writeFile(path, "old");
  const writer = await createResultWriter(path, OPTIONS);
  await writer.write(hits(1n));
  await writer.abort();
  expect(await readdir(folder)).toEqual(["a.csv"]);
  expect(await readFile(path, "utf8")).toBe("old");
});

test("a missing folder is not_found", async () => {
  await expect(createResultWriter(join(folder, "no", "a.csv"), OPTIONS)).rejects.toMatchObject({
    code: "not_found",
  });
});

test.each([
  ["a.csv", `query,rank,id,distance,n,s\n0,1,5,0.1,9223372036854775807,"'=1"\n0,2,6,0.2,,\n`],
  ["a.jsonl", '"distance":0.1,"attributes":{"s":"=1","n":9223372036854775807}},'],
])("%s carries the attributes of the hits", async (name, content) => {
  const path = join(folder, name);
  const writer = await createResultWriter(path, { ...OPTIONS, attributeNames: ["n", "s"] });
  await writer.write({ ...hits(5n, 6n), attributes: [{ s: "=1", n: 2n ** 63n - 1n }, {}] });
  await writer.finish();
  expect(await readFile(path, "utf8")).toContain(content);
});
