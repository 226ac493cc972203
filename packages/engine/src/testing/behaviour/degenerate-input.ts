import { describe, expect, test } from "vitest";
import { at, clustered, numbered, queriesLike, shifted } from "../data.ts";
import { Reference } from "../reference.ts";
import { hasExactDistances, INDEXES, rowsToTrain } from "../specs.ts";
import { type DatabaseFactory, Workspace } from "../workspace.ts";

export function testDegenerateInput(factory: DatabaseFactory): void {
  // `GroupTest` takes no l2, under which alone an offset changes nothing.
  describe.each(INDEXES.filter(({ index }) => index !== "GroupTest"))("$index", ({ index }) => {
    test("finds the same neighbours with 1e6 added to every coordinate", async () => {
      const space = await Workspace.create(factory);
      const rows = shifted(clustered(rowsToTrain(index)), 1e6);
      const queries = shifted(queriesLike(100), 1e6);
      const collection = await space.importVectors(rows, { index });
      const reference = new Reference(numbered(rows));

      await reference.expectExact(collection, queries, { exact: true });
      const least = hasExactDistances(index) ? 0.93 : 0.7;
      expect(await reference.recall(collection, queries)).toBeGreaterThan(least);
      const batch = await reference.search(collection, rows.slice(0, 50));
      expect(await collection.search(at(rows, 31))).toEqual(batch[31]);
    });
  });

  test.each(["auto", "IVF64,Flat", "OPQ4,IVF64,PQ4x4fs,RFlat"])(
    "%s finds the few distinct rows among near-duplicates",
    async (index) => {
      const space = await Workspace.create(factory);
      const distinct = clustered(30, { seed: 1 });
      const copies = Array.from({ length: 4200 }, (_, row) =>
        at(distinct, 0).map((value, axis) => value + (axis === row % 16 ? 2 ** -10 : 0)),
      );
      const rows = [...copies, ...distinct];
      const collection = await space.importVectors(rows, { index });
      await new Reference(numbered(rows)).expectExact(collection, distinct.slice(1), { k: 1 });
    },
  );

  test.each([
    [25, "IVF16,PQ8,RFlat"],
    [25, "OPQ8,PQ8x4fs,RFlat"],
    [25, "IVF16,PQ7x4fs,RFlat"],
    [25, "RR,SQ4,RFlat"],
    [1, "auto"],
    [1, "IVF16,Flat"],
    [1, "OPQ1,IVF16,PQ1,RFlat"],
    [1, "PCA1,PQ1x4fs,RFlat"],
    [1, "SQ4,RFlat"],
  ])("dimension %i works with %s", async (dimension, index) => {
    const space = await Workspace.create(factory);
    const rows = clustered(rowsToTrain(index), { dimension });
    const collection = await space.importVectors(rows, { index });
    const reference = new Reference(numbered(rows));
    await reference.expectHeldBy(collection);
    const queries = queriesLike(200, { dimension });
    expect(await reference.recall(collection, queries)).toBeGreaterThan(0.93);
  });

  // Two values to an axis make the codes lossless, and a row's opposite takes the largest entry of
  // every table, so a sum that wrapped round would put the farthest rows first.
  test.each([
    [1536, "PQ1536x4fs"],
    [4096, "PQ2048x4fs"],
    [4096, "SQ4"],
  ])("the sums of %i dimensions do not overflow in %s", async (dimension, index) => {
    const space = await Workspace.create(factory);
    const rows = Array.from({ length: 256 }, (_, row) =>
      Array.from({ length: dimension }, (_, axis) => (axis < (row * dimension) / 255 ? 100 : 0)),
    );
    const collection = await space.importVectors(rows, { index });
    expect((await collection.info()).index).toBe(index);
    const hits = await collection.search(at(rows, 0), { k: 5 });
    expect(hits.map(({ id }) => id)).toEqual([0n, 1n, 2n, 3n, 4n]);
    const farthest = (await collection.search(at(rows, 0), { k: 256 })).at(-1);
    expect(farthest?.id).toBe(255n);
    expect((farthest?.distance ?? 0) / (dimension * 100 ** 2)).toBeCloseTo(1, 1);
  });

  test.each(["l2", "ip"] as const)(
    "zero vectors are rows like any other under %s",
    async (metric) => {
      const space = await Workspace.create(factory);
      const rows = clustered(1000).map((row) => row.map(() => 0));
      const collection = await space.importVectors(rows, { index: "PCA8,IVF16,SQ8", metric });
      await new Reference(numbered(rows), metric).search(collection, [
        at(rows, 0),
        ...queriesLike(1),
      ]);
    },
  );
}
