import { NearfieldError } from "@nearfield/common";
import { expect, test } from "vitest";
import { at, clustered, numbered, queriesLike, type Vector } from "../testing/data.ts";
import { Reference } from "../testing/reference.ts";
import { embedded, TINY_BUDGET } from "../testing/stores.ts";
import { NAME } from "../testing/workspace.ts";

/** One task holds 2,000 rows, which is too few for 200 centroids. */
const ROWS = clustered(7000);

async function importing(rows: Vector[], options: object, threads = 2, budget = TINY_BUDGET) {
  const { space, store } = await embedded({ budget, threads, upkeep: false });
  const written: string[] = [];
  let scattersAtMap: string[] | undefined;
  store.onCreate = async (key, write) => {
    written.push(key);
    if (key.endsWith("/run-0")) scattersAtMap = await store.keys("/scattered-");
    return write();
  };
  const collection = await space.importVectors(rows, options);
  const count = (part: string) => written.filter((key) => key.includes(part)).length;
  const model = await store.read(at(await store.keys("/models/"), 0));
  return {
    collection,
    store,
    model,
    scattersAtMap,
    scatters: count("/scattered-"),
    clusters: count("/centroids-"),
  };
}

test.each([
  { index: "IVF200,SQ8", metric: "l2" },
  { index: "OPQ4,GroupedIVF200x4,SQ8", metric: "cosine" },
  { index: "PCA12,VLQ200x4_HNSW8,SQ8,RFlat", metric: "l2" },
] as const)("$index is trained by many tasks, as well as by one", async (options) => {
  const split = await importing(ROWS, options);
  expect(split.scatters).toBeGreaterThan(10);
  expect(split.clusters).toBeGreaterThan(5);
  expect(split.scattersAtMap).toEqual([]);
  expect(await split.store.keys("/builds/")).toEqual([]);
  const whole = await importing(ROWS, options, 2, { ...TINY_BUDGET, sampleBytes: 1e6 });
  expect(whole.clusters).toBe(0);

  const reference = new Reference(numbered(ROWS), options.metric);
  const recallOf = ({ collection }: typeof split) =>
    reference.recall(collection, queriesLike(200), { params: { nprobe: 6 } });
  expect(await recallOf(split)).toBeGreaterThan((await recallOf(whole)) - 0.06);
});

test("the model is the same with 1 thread and 2", async () => {
  const options = { index: "GroupedIVF200x4,SQ4" };
  const [one, two] = [await importing(ROWS, options, 1), await importing(ROWS, options, 2)];
  expect(Buffer.compare(one.model, two.model)).toBe(0);
});

test("rows that nearly all fall in one region are trained on, and found", async () => {
  const rows = [...Array<Vector>(6900).fill(at(ROWS, 0)), ...ROWS.slice(1, 101)];
  const { collection, clusters } = await importing(rows, { index: "IVF200_HNSW8,Flat" });
  expect(clusters).toBeGreaterThan(0);
  await new Reference(numbered(rows)).expectExact(collection, rows.slice(-20), { k: 1 });
});

test("an import that fails among its cluster tasks repeats no finished task", async () => {
  const budget = { ...TINY_BUDGET, rangeBytes: 12_800 };
  const { space, store } = await embedded({ budget, upkeep: false });
  const file = await space.writeVectors(ROWS);
  const written: string[] = [];
  let isDown = true;
  store.onCreate = (key, write) => {
    if (isDown && key.endsWith("/centroids-3"))
      throw new NearfieldError("unavailable", "it is down");
    if (/\/(scattered|centroids)-/.test(key)) written.push(key);
    return write();
  };
  await expect(space.db.import(NAME, file, { index: "IVF200,SQ8" })).rejects.toThrow("it is down");
  isDown = false;
  expect((await space.db.import(NAME, file, { index: "IVF200,SQ8" })).rows).toBe(ROWS.length);
  expect(written.filter((key) => key.endsWith("/scattered-0"))).toHaveLength(1);
  expect(new Set(written.map((key) => key.split("/").at(-1))).size).toBe(written.length);
});
