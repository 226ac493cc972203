import { expect, test } from "vitest";
import { at, clustered, DIMENSION, flatten, numbered, queriesLike } from "../data.ts";
import { hitsOf, Reference } from "../reference.ts";
import { type DatabaseFactory, failure, NAME, Workspace } from "../workspace.ts";

export function testCollections(factory: DatabaseFactory): void {
  test("a new collection has the documented defaults", async () => {
    const { db } = await Workspace.create(factory);
    const collection = await db.createCollection(NAME, { dimension: 3 });
    expect(await collection.info()).toMatchObject({
      name: NAME,
      count: 0,
      dimension: 3,
      metric: "l2",
      index: "Flat",
      requestedIndex: "auto",
      idType: "uint64",
      codesOnly: false,
      shards: 1,
      replicas: 1,
      bytesPerVector: 0,
      storedBytes: 0,
    });
  });

  test.each(["uint64", "string"] as const)(
    "an empty collection with %s ids answers with no hits, at any batch size",
    async (idType) => {
      const { db } = await Workspace.create(factory);
      const options = { dimension: DIMENSION, index: "IVF16,PQ8", idType };
      const collection = await db.createCollection(NAME, options);
      for (const count of [0, 1, 1000]) {
        const result = await collection.searchBatch(flatten(queriesLike(count)));
        expect(hitsOf(result)).toEqual(Array(count).fill([]));
        expect(Array.isArray(result.ids)).toBe(idType === "string");
      }
      expect(await collection.get(["7"])).toEqual([undefined]);
      expect((await collection.verify()).problems).toEqual([]);
    },
  );

  test("a file without rows makes an empty collection, and adds nothing to a full one", async () => {
    const space = await Workspace.create(factory);
    const collection = await space.importVectors([]);
    expect(await collection.info()).toMatchObject({ count: 0, dimension: DIMENSION });
    await space.importVectors(clustered(5));
    await space.importVectors([]);
    await space.importEntries([]);
    await new Reference(numbered(clustered(5))).expectHeldBy(collection);
    expect(hitsOf(await collection.searchBatch([]))).toEqual([]);
  });

  test.each([
    ["l2", [0n, 1n, 2n], [1, 8, 32]],
    ["ip", [1n, 0n, 2n], [-3, -2, 3]],
    ["cosine", [0n, 1n, 2n], [0, 0.16795, 1.6]],
  ] as const)("%s distances are those worked out by hand", async (metric, ids, distances) => {
    const space = await Workspace.create(factory);
    const rows = [
      [2, 0],
      [3, 2],
      [-3, 4],
    ];
    const collection = await space.importVectors(rows, { metric });
    expect(await collection.search([1, 0])).toEqual(
      ids.map((id, place) => ({ id, distance: expect.closeTo(at(distances, place), 4) })),
    );
  });

  test("a query means the same in every kind of array", async () => {
    const space = await Workspace.create(factory);
    const collection = await space.importVectors(clustered(1000), { index: "IVF16,SQ8" });
    const query = at(queriesLike(1), 0).map(Math.floor);
    const expected = await collection.search(query);
    for (const Kind of [Float32Array, Float64Array, Uint8Array, Int8Array]) {
      expect(await collection.search(new Kind([9, ...query]).subarray(1))).toEqual(expected);
    }
  });

  test("an import takes the settings that the collection was created with", async () => {
    const space = await Workspace.create(factory);
    const settings = { dimension: DIMENSION, metric: "ip", shards: 2, replicas: 3 } as const;
    const collection = await space.db.createCollection(NAME, { ...settings, index: "ivf16, sq8" });
    const result = await space.db.import(NAME, await space.writeVectors(clustered(1000)));
    expect(result).toMatchObject({ rows: 1000, replaced: 0, warnings: [] });
    expect(result.info).toMatchObject({ ...settings, count: 1000, index: "IVF16,SQ8" });
    expect(result.info.searchParams).toContain("nprobe");
    expect(await collection.info()).toEqual(result.info);
  });

  test("a codes-only collection searches like a full one, in less space", async () => {
    const space = await Workspace.create(factory);
    const file = await space.writeVectors(clustered(2000));
    const index = "IVF16,PQ16x4fs";
    const full = await space.db.import("full", file, { index });
    const { info } = await space.db.import(NAME, file, { index, codesOnly: true });
    expect(full.info.storedBytes - info.storedBytes).toBeGreaterThanOrEqual(2000 * DIMENSION * 4);
    expect(info.bytesPerVector).toBeGreaterThanOrEqual(8);
    expect(info.bytesPerVector * info.count).toBeLessThanOrEqual(info.storedBytes);
    expect(info.calibration?.bestRecall).toBeCloseTo(full.info.calibration?.bestRecall ?? 0, 2);

    const queries = flatten(queriesLike(20));
    const search = async (name: string) =>
      (await space.db.collection(name)).searchBatch(queries, { params: { nprobe: 4 } });
    expect(await search(NAME)).toEqual(await search("full"));
  });

  test("a codes-only collection has ids, but no vectors, exact search or tuning", async () => {
    const space = await Workspace.create(factory);
    const collection = await space.importVectors(clustered(4200), { codesOnly: true });
    const query = at(queriesLike(1), 0);
    expect(await collection.get([7, 4200])).toEqual([{ id: 7n }, undefined]);
    for (const call of [
      () => collection.search(query, { exact: true }),
      () => collection.tune(query),
    ]) {
      expect(await failure(call(), "failed_precondition")).toContain(`"${NAME}" is codes-only`);
    }
  });

  test("list gives every collection, in order of name", async () => {
    const { db } = await Workspace.create(factory);
    expect(await db.list()).toEqual([]);
    for (const name of ["b", "a.b", "a", "B", "_gone"]) {
      await db.createCollection(name, { dimension: 2 });
    }
    await db.drop("_gone");
    expect((await db.list()).map(({ name }) => name)).toEqual(["B", "a", "a.b", "b"]);
  });

  test("a dropped collection is gone for every call, and no other is touched", async () => {
    const space = await Workspace.create(factory);
    const { db } = space;
    const collection = await space.importVectors([[1, 2]]);
    await db.import(`${NAME}2`, await space.writeVectors([[3, 4]]));
    await collection.search([1, 2]);
    await db.drop(NAME);
    for (const call of [
      () => collection.search([1, 2]),
      () => collection.get([0]),
      () => collection.upsert([{ id: 1, vector: [1, 2] }]),
      () => collection.delete({ ids: [0] }),
      () => collection.compact(),
      () => collection.reindex(),
      () => collection.info(),
      () => collection.verify(),
      () => collection.tune([1, 2]),
      () => db.collection(NAME),
      () => db.drop(NAME),
    ]) {
      expect(await failure(call(), "not_found")).toContain(`no collection "${NAME}"`);
    }
    await new Reference(numbered([[3, 4]])).expectHeldBy(await db.collection(`${NAME}2`));
  });

  test("a collection made again after a drop keeps nothing of the first", async () => {
    const space = await Workspace.create(factory);
    const collection = await space.importVectors(clustered(50), { metric: "cosine" });
    await collection.search(at(queriesLike(1), 0));
    await space.db.drop(NAME);
    const rows = clustered(7, { dimension: 3 });
    await space.importVectors(rows);
    await new Reference(numbered(rows)).expectHeldBy(collection);
  });

  test("of several callers that create one collection, one succeeds", async () => {
    const { db } = await Workspace.create(factory);
    const calls = [1, 2, 3].map((dimension) => db.createCollection(NAME, { dimension }));
    const outcomes = await Promise.all(
      calls.map((call) => call.then(() => "created").catch(({ code }) => code)),
    );
    expect(outcomes.toSorted()).toEqual(["already_exists", "already_exists", "created"]);
    expect(await db.list()).toMatchObject([{ dimension: outcomes.indexOf("created") + 1 }]);
  });
}
