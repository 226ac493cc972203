import { readFile } from "node:fs/promises";
import { parquetReadObjects } from "hyparquet";
import { afterEach, beforeEach, expect, test } from "vitest";
import { Sandbox } from "./testing/sandbox.ts";

let box: Sandbox;
beforeEach(async () => {
  box = await Sandbox.create();
});
afterEach(() => box.remove());

async function contentOf(name: string, offset = 0): Promise<ArrayBuffer> {
  return new Uint8Array((await readFile(box.path(name))).subarray(offset)).buffer;
}

test("a graph is written in order of id, with its distances and ids beside it", async () => {
  await box.write("c.csv", 'id,vector\n7,"[3,3]"\n2,"[0,0]"\n3000000000,"[0,5]"\n');
  await box.ok("import c c.csv");
  expect(await box.refusal("graph c --out g.txt")).toContain(".ivecs, .npy, .parquet");
  const asked = "graph c -k 1 --metric l1 --job graph-of-c";
  expect(await box.refusal(`${asked} --out g.ivecs`)).toMatch(/3000000000.*--job graph-of-c/);
  const report = await box.json(`${asked} --out g.npy --distances d.fvecs --ids i.npy`);
  expect(report).toMatchObject({ rows: 3, k: 1 });
  expect((await readFile(box.path("g.npy"))).toString("latin1")).toContain("'shape': (3, 1)");
  expect([...new BigUint64Array(await contentOf("i.npy", 128))]).toEqual([2n, 7n, 3000000000n]);
  const neighbours = new BigUint64Array(await contentOf("g.npy", 128));
  expect([...neighbours.subarray(0, 2)]).toEqual([3000000000n, 3000000000n]);
  expect(new Float32Array(await contentOf("d.fvecs")).filter((_, at) => at % 2)).toEqual(
    Float32Array.of(5, 5, 5),
  );

  await box.ok("delete c --ids 3000000000");
  const { stderr } = await box.run("graph c --out g.ivecs");
  expect(stderr).toContain("--ids");
  expect([...new Int32Array(await contentOf("g.ivecs"))]).toEqual([1, 7, 1, 2]);
});

test("string ids go only to Parquet", async () => {
  await box.write("c.csv", 'id,vector\nb,"[1,0]"\né,"[3,0]"\na,"[0,0]"\n');
  await box.ok("import c c.csv");
  expect(await box.refusal("graph c --out g.npy")).toContain(".parquet");
  await box.ok("graph c --out g.parquet");
  expect(await parquetReadObjects({ file: await contentOf("g.parquet") })).toEqual([
    { id: "a", neighbours: ["b", "é"], distances: [1, 9] },
    { id: "b", neighbours: ["a", "é"], distances: [1, 4] },
    { id: "é", neighbours: ["b", "a"], distances: [4, 9] },
  ]);
});
