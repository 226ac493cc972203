import { describe, expect, test } from "vitest";
import { at, clustered, flatten, numbered, queriesLike } from "../data.ts";
import { Reference } from "../reference.ts";
import { hasExactDistances, INDEXES, indexesFor, rowsToTrain, variantsFor } from "../specs.ts";
import { type DatabaseFactory, NAME, type Traits, Workspace } from "../workspace.ts";

export function testFirstTraining(factory: DatabaseFactory): void {
  describe.each(INDEXES)("$index under $metric", ({ index, metric }) => {
    test("is exact with 1 and 100 rows, and is trained once there are enough", async () => {
      const space = await Workspace.create(factory);
      const rows = clustered(rowsToTrain(index));
      let count = 0;
      for (const end of [1, 100]) {
        const collection = await space.importVectors(rows.slice(count, end), { index, metric });
        expect((await collection.info()).index).toBe("Flat");
        const few = new Reference(numbered(rows.slice(0, end)), metric);
        await few.expectExact(collection, queriesLike(5));
        count = end;
      }
      const collection = await space.importVectors(rows.slice(count));
      expect((await collection.info()).index).toMatch(index === "auto" ? "IVF" : index);
      await new Reference(numbered(rows), metric).expectHeldBy(collection);
    });
  });
}

export function testIndexes(factory: DatabaseFactory, traits: Traits): void {
  describe.each(indexesFor(traits))("$index under $metric", ({ index, metric }) => {
    test("delivers the recall that it expects, alone or in a batch", async () => {
      const space = await Workspace.create(factory);
      const rows = clustered(rowsToTrain(index));
      const collection = await space.importVectors(rows, { index, metric, shards: 2 });
      const reference = new Reference(numbered(rows), metric);
      const queries = queriesLike(200);

      const { expectedRecall = 0 } = await collection.searchBatch(flatten(queries));
      expect(expectedRecall).toBeGreaterThanOrEqual(hasExactDistances(index) ? 0.95 : 0.6);
      expect(await reference.recall(collection, queries)).toBeGreaterThan(expectedRecall - 0.03);

      const batch = await reference.search(collection, queries);
      for (const query of [0, 77, 199]) {
        expect(await collection.search(at(queries, query))).toEqual(batch[query]);
      }
      await reference.search(collection, queries.slice(0, 2), { k: 16_384 });
      expect((await collection.verify()).problems).toEqual([]);
    });
  });

  test("with fewer rows than centroids, searches are exact and the import says so", async () => {
    const space = await Workspace.create(factory);
    const rows = clustered(500);
    const options = { index: "IVF1024,PQ8" };
    const { warnings } = await space.db.import(NAME, await space.writeVectors(rows), options);
    expect(warnings).toEqual([expect.stringMatching(/"IVF1024,PQ8" needs \d+ rows/)]);
    const collection = await space.db.collection(NAME);
    await new Reference(numbered(rows)).expectExact(collection, queriesLike(5), {
      params: { nprobe: 1 },
    });
  });

  test.each(variantsFor(traits, ["IVF100,Flat", "IVF100,SQ8", "IVF100,PQ8x4fs,RFlat"]))(
    "%s gives 100 real rows of 1,000 with nprobe 1",
    async (index) => {
      const space = await Workspace.create(factory);
      const rows = clustered(1000);
      const collection = await space.importVectors(rows, { index, shards: 3 });
      expect((await collection.info()).index).toBe(index);
      const options = { k: 100, params: { nprobe: 1 } };
      await new Reference(numbered(rows)).search(collection, queriesLike(30), options);
    },
  );

  test("probing every cell and refining every row is exact", async () => {
    const space = await Workspace.create(factory);
    const rows = clustered(1000);
    const collection = await space.importVectors(rows, { index: "IVF16,PQ4x4fs,RFlat" });
    const params = { nprobe: Number.MAX_SAFE_INTEGER, k_factor: 1e30 };
    await new Reference(numbered(rows)).expectExact(collection, queriesLike(20), { params });
  });

  test("KTree is exact without calibration, and its vectors are not held in memory", async () => {
    const space = await Workspace.create(factory);
    const rows = clustered(1000, { dimension: 64 });
    const collection = await space.importVectors(rows, { index: "KTree200", shards: 3 });
    const { calibration, bytesPerVector } = await collection.info();
    expect(calibration).toBeUndefined();
    expect(bytesPerVector).toBeLessThan(80);
    const queries = rows.slice(0, 20);
    expect((await collection.searchBatch(flatten(queries), { recall: 0.5 })).expectedRecall).toBe(
      1,
    );
    await new Reference(numbered(rows)).expectExact(collection, queries, { recall: 0.5 });
  });

  test("the answer does not depend on the number of shards", async () => {
    const space = await Workspace.create(factory);
    const file = await space.writeVectors(clustered(1000));
    const answers = [];
    for (const shards of [1, 4, 40]) {
      await space.db.import(`in-${shards}`, file, { index: "IVF16,SQ4", shards });
      const collection = await space.db.collection(`in-${shards}`);
      const options = { params: { nprobe: 3 } };
      answers.push(await collection.searchBatch(flatten(queriesLike(50)), options));
    }
    expect(answers.slice(1)).toEqual([answers[0], answers[0]]);
  });

  test("k = 5,000 for many queries gives every hit", async () => {
    const space = await Workspace.create(factory);
    const rows = clustered(8000);
    const collection = await space.importVectors(rows);
    const reference = new Reference(numbered(rows));
    expect(await reference.recall(collection, queriesLike(100), { k: 5000 })).toBeGreaterThan(0.93);
  });

  test("a training file gives its index to a collection too small to train on", async () => {
    const space = await Workspace.create(factory);
    const train = await space.writeVectors(clustered(1000, { seed: 1 }));
    const rows = clustered(3000);
    const collection = await space.importVectors(rows.slice(0, 1), { index: "IVF32,SQ8", train });
    expect(await collection.info()).toMatchObject({ count: 1, index: "IVF32,SQ8" });
    expect(await collection.search(at(rows, 9))).toMatchObject([{ id: 0n }]);

    await space.importVectors(rows.slice(1));
    const reference = new Reference(numbered(rows));
    await reference.expectHeldBy(collection);
    expect(await reference.recall(collection, queriesLike(200))).toBeGreaterThan(0.93);
  });

  test("the codes come from the training file, not from the input", async () => {
    const space = await Workspace.create(factory);
    const rows = clustered(1000);
    const train = await space.writeVectors(rows.map((row) => row.map((value) => value / 100)));
    const reference = new Reference(numbered(rows));
    const collection = await space.importVectors(rows, { index: "SQ8", train });
    expect(await reference.recall(collection, queriesLike(20))).toBeLessThan(0.5);

    await space.importVectors([], { train: await space.writeVectors(rows) });
    expect(await reference.recall(collection, queriesLike(20))).toBeGreaterThan(0.9);
  });
}
