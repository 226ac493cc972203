import { readFile } from "node:fs/promises";
import { parquetReadObjects } from "hyparquet";
import { afterEach, beforeEach, expect, test } from "vitest";
import { type JsonResult, Sandbox } from "./testing/sandbox.ts";

let box: Sandbox;
beforeEach(async () => {
  box = await Sandbox.create();
});
afterEach(() => box.remove());

const textOf = (name: string) => readFile(box.path(name), "utf8");
async function contentOf(name: string, offset = 0): Promise<ArrayBuffer> {
  return new Uint8Array((await readFile(box.path(name))).subarray(offset)).buffer;
}

test("the hits of a radius are written whole, though they come in pieces", async () => {
  // With attributes a piece has 16,384 hits, so the third query spans three.
  const count = 40_000;
  const rows = Array.from({ length: count }, (_, id) => `${id},"[${id < 2 ? 9 : 0}]",x\n`);
  await box.write("c.csv", `id,vector,tag\n${rows.join("")}`);
  await box.write("q.csv", "9\n5\n0\n9\n");
  await box.ok("import c c.csv --index SNN");
  const asked = "search c --queries q.csv --radius 0 --attributes";
  const expected = [[0, 1], [], Array.from({ length: count - 2 }, (_, id) => id + 2), [0, 1]];

  const { stdout } = await box.run(`${asked} --json --out h.ivecs`);
  const lines = stdout
    .trimEnd()
    .split("\n")
    .map((line): JsonResult => JSON.parse(line));
  expect(lines.map(({ query }) => query)).toEqual([0, 1, 2, 3]);
  expect(`${lines.map(({ hits }) => hits.map(({ id }) => id))}`).toBe(`${expected}`);
  expect(`${new Int32Array(await contentOf("h.ivecs"))}`).toBe(
    `${expected.flatMap((ids) => [ids.length, ...ids])}`,
  );
  await box.ok(`${asked} --out h.jsonl`);
  expect((await textOf("h.jsonl")) === stdout).toBe(true);
  await box.ok(`${asked} --out h.csv`);
  const lastLines = (await textOf("h.csv")).split("\n").slice(-4, -1);
  expect(lastLines).toEqual(['2,39998,39999,0,"x"', '3,1,0,0,"x"', '3,2,1,0,"x"']);
  expect(await box.refusal(`${asked} --out h.npy`)).toMatch(/equal length.*\.ivecs/);
  expect(await box.refusal(`${asked} -k 3`)).toContain("--radius");
});

test("a distance as it is printed is within that radius, and may be negative for ip", async () => {
  await box.write("c.csv", "0.7\n0.1\n");
  await box.ok("import c c.csv --metric ip");
  const { hits } = (await box.json("search c --vector 1 --radius -0.7")) as JsonResult;
  expect(hits).toEqual([{ id: "0", distance: -0.7 }]);
});

test("the labels of clusters are written in order of id, and those of new points beside them", async () => {
  await box.write("c.csv", "id,vector\n7,[0]\n2,[10]\n4,[1]\n9,[11]\n8,[50]\n");
  await box.write("p.csv", "2\n40\n");
  await box.ok("import c c.csv");
  expect(await box.refusal("cluster c --out l.csv")).toContain("--radius");
  expect(await box.refusal("cluster c --radius 1 --out l.txt")).toContain(".npy");
  const asked = "cluster c --radius 1 --min-size 2";
  const report = await box.json(`${asked} --out l.csv --points p.csv --points-out p.npy`);
  expect(report).toMatchObject({ rows: 5, clusters: 2, outliers: 1 });
  expect(await textOf("l.csv")).toBe("id,label\n2,0\n4,1\n7,1\n8,-1\n9,0\n");
  expect(await textOf("p.npy")).toContain("'shape': (2,)");
  expect([...new Int32Array(await contentOf("p.npy", 128))]).toEqual([1, 0]);
  await box.ok(`${asked} --reassign --filter id>7 --min-size 1 --out l.parquet`);
  expect(await parquetReadObjects({ file: await contentOf("l.parquet") })).toEqual([
    { id: 8n, label: 0 },
    { id: 9n, label: 1 },
  ]);
});
