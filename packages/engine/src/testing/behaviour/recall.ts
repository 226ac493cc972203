import { type BatchResult, METRICS } from "@nearfield/common";
import { expect, test } from "vitest";
import { at, clustered, flatten, numbered, queriesLike, shifted } from "../data.ts";
import { Reference, smallest } from "../reference.ts";
import { loadSample, SAMPLE_BASE } from "../sample.ts";
import { type DatabaseFactory, NAME, Workspace } from "../workspace.ts";

const TOLERANCE = 0.02;
const KS = [1, 3, 10, 50, 500, 3000];
const REQUESTS = KS.flatMap((k) => [0.8, 0.95, 0.99].map((recall) => ({ k, recall })));

function countWithin(result: BatchResult, query: number, scores: Float64Array, most: number) {
  let count = 0;
  for (const id of result.ids.slice(result.offsets[query], result.offsets[query + 1])) {
    if (at(scores, Number(id)) <= most) count++;
  }
  return count;
}

export function testRecallOnRealRows(factory: DatabaseFactory): void {
  test.each(METRICS)(
    "real descriptors get the recall asked for at any k, under %s",
    async (metric) => {
      const { db } = await Workspace.create(factory);
      await db.import(NAME, SAMPLE_BASE, { metric });
      const collection = await db.collection(NAME);
      const sample = loadSample();
      const queries = Buffer.concat(sample.queries);
      const runs = [];
      for (const request of REQUESTS) {
        runs.push({ ...request, result: await collection.searchBatch(queries, request), right: 0 });
      }
      for (const query of sample.queries.keys()) {
        const scores = sample.scores(query, metric);
        const rising = smallest(scores, Math.max(...KS));
        for (const run of runs)
          run.right += countWithin(run.result, query, scores, at(rising, run.k - 1));
      }
      for (const { k, recall, result, right } of runs) {
        const delivered = right / (k * sample.queries.length);
        expect.soft(delivered, `k = ${k} at ${recall}`).toBeGreaterThanOrEqual(recall - TOLERANCE);
        expect.soft(result.expectedRecall).toBeGreaterThanOrEqual(recall);
      }
    },
  );
}

export function testRecall(factory: DatabaseFactory): void {
  test.each([false, true])(
    "an index that cannot reach the target says what it expects (codes-only: %s)",
    async (codesOnly) => {
      const space = await Workspace.create(factory);
      const [rows, queries] = [clustered(3000), queriesLike(300)];
      const collection = await space.importVectors(rows, { index: "IVF16,PQ4x4fs", codesOnly });
      const { expectedRecall = 1 } = await collection.searchBatch(flatten(queries));
      const delivered = await new Reference(numbered(rows)).recall(collection, queries);
      expect(expectedRecall).toBeLessThan(0.7);
      expect(Math.abs(delivered - expectedRecall)).toBeLessThan(0.04);
      expect((await collection.info()).calibration?.bestRecall).toBeCloseTo(expectedRecall, 2);
    },
  );

  test("a recall of 1 is exact where the index reads the original vectors", async () => {
    const space = await Workspace.create(factory);
    const rows = clustered(3000);
    const collection = await space.importVectors(rows, { index: "IVF64,PQ4x4fs,RFlat" });
    await new Reference(numbered(rows)).expectExact(collection, queriesLike(100), { recall: 1 });
  });

  test("no recall is promised for parameters that the caller chose", async () => {
    const space = await Workspace.create(factory);
    const collection = await space.importVectors(clustered(500), { index: "IVF16,SQ8" });
    const result = await collection.searchBatch(flatten(queriesLike(1)), { params: { nprobe: 2 } });
    expect(result.expectedRecall).toBeUndefined();
  });

  test("tune brings queries unlike the rows up to the target", async () => {
    const space = await Workspace.create(factory);
    const rows = clustered(4000, { clusters: 100 });
    const collection = await space.importVectors(rows, { index: "IVF100,PQ8x4fs,RFlat" });
    const reference = new Reference(numbered(rows));
    const strangers = shifted(queriesLike(800, { clusters: 799 }), 20);
    const [known, unseen] = [strangers.slice(0, 500), strangers.slice(500)];
    expect(await reference.recall(collection, unseen)).toBeLessThan(0.95 - TOLERANCE);

    const { calibration } = await collection.tune(flatten(known));
    expect(calibration).toMatchObject({ source: "queries", queries: 500 });
    expect(await reference.recall(collection, unseen)).toBeGreaterThan(0.95 - TOLERANCE);
  });

  test("tune has nothing to do where every search is exact", async () => {
    const space = await Workspace.create(factory);
    const collection = await space.importVectors(clustered(50));
    const before = await collection.info();
    expect(before.calibration).toBeUndefined();
    // It commits all the same, which is how a job records that it has run.
    const after = await collection.tune(flatten(queriesLike(5)));
    expect(after).toEqual({ ...before, snapshot: expect.any(String) });
  });
}
