import type { Metric } from "@nearfield/common";
import { describe, expect, test } from "vitest";
import { sha256 } from "../catalog/document.ts";
import { at, clustered, flatten, named, numbered, queriesLike, shifted } from "../testing/data.ts";
import { Reference } from "../testing/reference.ts";
import { INDEXES, rowsToTrain } from "../testing/specs.ts";
import { embedded, TINY_BUDGET } from "../testing/stores.ts";
import { failure, NAME } from "../testing/workspace.ts";
import { DEFAULT_BUDGET } from "./budget.ts";

describe("with a tiny budget", () => {
  test.each([
    { index: "Flat" },
    { index: "IVF16,PQ8x4fs,RFlat", shards: 3 },
    { index: "IVF16,SQ4", codesOnly: true },
    { index: "SQ8", codesOnly: true },
  ])("$index is built in many tasks and segments, and answers the same", async (options) => {
    const rows = clustered(4000);
    const build = async (budget: typeof TINY_BUDGET) => {
      const { space, store } = await embedded({ budget });
      let runs = 0;
      store.onCreate = (key, write) => {
        if (key.includes("/run-")) runs++;
        return write();
      };
      const train = await space.writeVectors(rows.slice(0, 500));
      const collection = await space.importVectors(rows, { ...options, train });
      const params = options.index.startsWith("IVF") ? { nprobe: 2 } : undefined;
      const answer = await collection.searchBatch(flatten(queriesLike(50)), { params });
      return { runs, answer, segments: (await collection.info()).segments };
    };
    const [tiny, ample] = [await build(TINY_BUDGET), await build(DEFAULT_BUDGET)];
    expect(tiny.runs).toBeGreaterThan(10);
    expect(tiny.segments).toBeGreaterThan(ample.segments + 1);
    expect(tiny.answer.ids).toEqual(ample.answer.ids);
    expect(tiny.answer.distances).toEqual(ample.answer.distances);
  });

  test("the last row of an id wins across tasks, segments and a retraining", async () => {
    const { space } = await embedded({ budget: TINY_BUDGET });
    const passes = [1, 2, 3].map((seed) => named(clustered(700, { seed, clusters: 5 + seed })));
    const first = passes.flat();
    const collection = await space.importEntries(first, { index: "IVF16,SQ8,RFlat", shards: 2 });
    await new Reference(first).expectHeldBy(collection);
    const second = named(clustered(8000, { seed: 4 }), 350);
    await space.importEntries(second);
    await new Reference([...first, ...second]).expectHeldBy(collection);
  });

  test("a cell that holds every row is split into segments that fit", async () => {
    const { space, store } = await embedded({ budget: TINY_BUDGET });
    const rows = Array(3000).fill(at(clustered(1), 0));
    const collection = await space.importVectors(rows, { index: "IVF16,SQ8" });
    const sizes = (await store.list(`collections/${NAME}/segments/`)).map((o) => o.sizeBytes);
    expect(Math.max(...sizes)).toBeLessThan(2 * TINY_BUDGET.segmentBytes);
    await new Reference(numbered(rows)).expectHeldBy(collection);
  });

  test("whole numbers in some tasks and fractions in others all come back exactly", async () => {
    const { space } = await embedded({ budget: TINY_BUDGET });
    const rows = [...shifted(clustered(700), 0.5), ...clustered(700)];
    const collection = await space.importVectors(rows, { index: "IVF16,SQ8,RFlat" });
    await new Reference(numbered(rows)).expectHeldBy(collection);
  });

  test("a bad row in a late task is named by its place in the file", async () => {
    const { space, store } = await embedded({ budget: TINY_BUDGET });
    const rows = clustered(3000).with(2777, Array(16).fill(0));
    for (const file of [await space.writeVectors(rows), await space.writeEntries(named(rows))]) {
      const call = space.db.import(NAME, file, { metric: "cosine" });
      expect(await failure(call, "invalid_argument")).toContain(`${file}: row 2777 is a zero`);
    }
    expect(await store.keys()).toEqual([]);
  });

  test("a file sorted by cluster trains as well as a shuffled one", async () => {
    const shuffled = clustered(10_000);
    const sorted = Array.from({ length: 20 }, (_, cluster) =>
      shuffled.filter((_, row) => row % 20 === cluster),
    ).flat();
    const recalls: number[] = [];
    for (const rows of [shuffled, sorted]) {
      const { space } = await embedded({ budget: TINY_BUDGET });
      const collection = await space.importVectors(rows, { index: "IVF32,PQ16x4fs" });
      const options = { params: { nprobe: 4 } };
      recalls.push(
        await new Reference(numbered(rows)).recall(collection, queriesLike(100), options),
      );
    }
    expect(at(recalls, 0)).toBeGreaterThan(0.6);
    expect(at(recalls, 1)).toBeGreaterThan(at(recalls, 0) - 0.05);
  });
});

async function storedBytes(
  index: string,
  { seed, metric, ...options }: Parameters<typeof embedded>[0] & { seed: number; metric?: Metric },
) {
  const { space, store } = await embedded(options);
  const rows = clustered(2 * rowsToTrain(index) + 500);
  const collection = await space.importVectors(rows, { index, metric, shards: 2, seed });
  const keys = (await store.keys()).filter((key) => !key.includes("/manifests/"));
  const hashes = await Promise.all(keys.map(async (key) => sha256(await store.read(key))));
  return { hashes, calibration: (await collection.info()).calibration };
}

test.each(INDEXES)("$index has the same bytes with 1 thread and 2", async ({ index, metric }) => {
  const alone = await storedBytes(index, { metric, threads: 1, seed: 7 });
  expect(alone.hashes.length).toBeGreaterThan(1);
  expect(await storedBytes(index, { metric, threads: 2, seed: 7 })).toEqual(alone);
});

test("a small build that holds its runs stores none, and makes the same segments", async () => {
  const build = async (holdsRuns: boolean) => {
    const budget = { ...DEFAULT_BUDGET, rangeBytes: TINY_BUDGET.rangeBytes };
    const { space, store } = await embedded({ budget, holdsRuns });
    let runs = 0;
    store.onCreate = (key, write) => {
      if (key.includes("/run-")) runs++;
      return write();
    };
    await space.importVectors(clustered(1000), { index: "IVF16,SQ4,RFlat", shards: 3 });
    const keys = await store.keys("/segments/");
    return {
      runs,
      hashes: await Promise.all(keys.map(async (key) => sha256(await store.read(key)))),
    };
  };
  const stored = await build(false);
  expect(stored.runs).toBe(4);
  expect(await build(true)).toEqual({ ...stored, runs: 0 });
});

test("another seed trains another model", async () => {
  const modelOf = async (seed: number) =>
    at((await storedBytes("IVF16,SQ8", { threads: 2, seed })).hashes, 0);
  expect(await modelOf(1)).not.toBe(await modelOf(2));
});
