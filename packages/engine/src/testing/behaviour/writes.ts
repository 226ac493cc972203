import type { NewRow } from "@nearfield/common";
import { describe, expect, test } from "vitest";
import { at, clustered, flatten, named, numbered, queriesLike, shifted } from "../data.ts";
import { exported, idsOf, Mirror, rowsOf } from "../mirror.ts";
import { LIVE_INDEXES, leastEffort, liveIndexesFor } from "../specs.ts";
import { type DatabaseFactory, failure, NAME, type Traits, Workspace } from "../workspace.ts";

const ROWS = rowsOf(numbered(clustered(1000)));

/** Other clusters, so that an id's two rows mostly lie in different shards. */
const rewritten = (count: number, firstId: number, seed = 1) =>
  rowsOf(numbered(clustered(count, { clusters: 7, seed }), firstId));

export function testWrites(factory: DatabaseFactory, traits: Traits): void {
  test("upsert takes rows or columns, and exact search sees 1 and 100 of them at once", async () => {
    const mirror = await Mirror.create(await Workspace.create(factory), { index: "IVF16,PQ8" });
    await mirror.upsert([]);
    await mirror.upsert(ROWS.slice(0, 1));
    await mirror.reference().expectExact(mirror.collection, queriesLike(3));
    const rows = rowsOf(numbered(clustered(99), 1), (row) => (row % 2 ? { row } : undefined));
    await mirror.collection.upsert({
      ids: BigUint64Array.from(rows, ({ id }) => BigInt(id)),
      vectors: flatten(rows.map(({ vector }) => vector)),
      attributes: rows.map(({ attributes }) => attributes),
    });
    mirror.note(rows);
    await mirror.beforeAndAfterCompaction(async () => {
      await mirror.expectHeld();
      await mirror.reference().expectExact(mirror.collection, queriesLike(3));
    });
  });

  test("bytes and fractions that are upserted side by side keep their values", async () => {
    const mirror = await Mirror.create(await Workspace.create(factory), { dimension: 2 });
    const vectors = [Uint8Array.of(255, 0), Int8Array.of(-128, 7), Float64Array.of(0.25, -1e6)];
    await Promise.all(vectors.map((vector, id) => mirror.collection.upsert([{ id, vector }])));
    mirror.note(rowsOf(numbered(vectors.map((vector) => [...vector]))));
    await mirror.beforeAndAfterCompaction();
  });

  test("a batch with one bad row writes nothing, and the row is named", async () => {
    const mirror = await Mirror.create(await Workspace.create(factory), {
      dimension: 2,
      metric: "cosine",
    });
    const { collection } = mirror;
    await collection.upsert([{ id: 0, vector: [1, 2], attributes: { year: 1 } }]);
    const before = await collection.info();
    const cases: [Partial<NewRow>, RegExp][] = [
      [{ vector: [1, Number.NaN] }, /row 2 has NaN/],
      [{ vector: [Number.POSITIVE_INFINITY, 1] }, /row 2 has infinity/],
      [{ vector: [0, 0] }, /row 2 is a zero vector/],
      [{ vector: [1, 2, 3] }, /row 2 has dimension 3.* has 2/],
      [{ id: undefined }, /row 2 .*needs an id/],
      [{ id: -1 }, /-1 is not an id of/],
      [{ id: 2 ** 53 }, /is not an id of/],
      [{ attributes: { year: "late" } }, /row 2\b.*year/],
      [{ attributes: { fresh: "text" } }, /row 2\b.*fresh/],
      [{ attributes: { year: 2n ** 63n } }, /row 2\b.*64 signed bits/],
      [{ attributes: { year: Number.NaN } }, /row 2 has NaN/],
      [{ attributes: { id: 1 } }, /row 2 has an attribute named "id"/],
      [{ attributes: { text: "x".repeat(65_537) } }, /row 2 has 65537 bytes.* 65536/],
    ];
    for (const [fault, message] of cases) {
      const good = [0, 1, 2, 3].map(
        (id): NewRow => ({ id, vector: [3, 4], attributes: { fresh: true } }),
      );
      const rows = good.with(2, { id: 2, vector: [3, 4], ...fault });
      expect(await failure(collection.upsert(rows), "invalid_argument")).toMatch(message);
    }
    const uneven = collection.upsert({ ids: [1, 2], vectors: [1, 2, 3] });
    expect(await failure(uneven, "invalid_argument")).toContain("2 ids and 3 values");
    expect(await collection.info()).toEqual(before);
  });

  test("one upsert of 100 MB is written whole", async () => {
    const [count, dimension] = [6200, 4096];
    const { collection } = await Mirror.create(await Workspace.create(factory), {
      dimension,
      index: "Flat",
    });
    const vectors = new Float32Array(count * dimension).fill(0.5);
    for (let row = 0; row < count; row++) vectors[(row + 1) * dimension - 1] = row;
    await collection.upsert({ ids: Array.from({ length: count }, (_, id) => id), vectors });
    expect((await collection.info()).count).toBe(count);
    const rows = await collection.get([0, 4321, count - 1]);
    expect(rows.map((row) => row?.vector?.at(-1))).toEqual([0, 4321, count - 1]);
  });

  describe.each(liveIndexesFor(traits))("in $index", (options) => {
    const indexed = async () => Mirror.indexed(await Workspace.create(factory), ROWS, options);

    test("an id upserted twice, in one batch or across a flush, keeps its last row", async () => {
      const mirror = await indexed();
      expect((await mirror.collection.info()).index).toBe(options.index);
      const last = rewritten(100, 950, 3).map((row) => ({ ...row, attributes: { pass: 3 } }));
      await mirror.upsert(rewritten(200, 850));
      await mirror.upsert([...rewritten(100, 950, 2), ...last]);
      await mirror.beforeAndAfterCompaction(async () => {
        await mirror.expectHeld();
        const oldPlaces = ROWS.slice(900).map(({ vector }) => vector);
        expect(await mirror.reference().recall(mirror.collection, oldPlaces)).toBeGreaterThan(0.9);
      });
    });

    test("deleting ids changes no other id, and counts the rows that there were", async () => {
      const mirror = await indexed();
      await mirror.upsert(rewritten(20, 990));
      await mirror.delete([0n, 500n, 500n, 995n, 1005n, 7777n]);
      await mirror.delete([0n]);
      await mirror.delete([]);
      await mirror.upsert(rewritten(1, 500));
      await mirror.beforeAndAfterCompaction();
    });

    test("with the 100 nearest rows deleted, a search gives k live rows", async () => {
      const mirror = await indexed();
      const query = at(queriesLike(1), 0);
      const all = mirror.reference();
      const nearestFirst = idsOf(ROWS).sort(
        (a, b) => all.distance(query, a) - all.distance(query, b),
      );
      await mirror.delete(nearestFirst.slice(0, 100));
      await mirror.beforeAndAfterCompaction(async () => {
        const live = mirror.reference();
        await live.search(mirror.collection, [query], { k: 20 });
        if (!("codesOnly" in options))
          await live.expectExact(mirror.collection, [query], { k: 20, exact: true });
        // The target is a mean. A tenth of these queries lie where the rows were deleted.
        const recall = await live.recall(mirror.collection, queriesLike(200), { k: 20 });
        expect(recall).toBeGreaterThan(0.93);
        if (options.index === "Flat") return;
        await live.search(mirror.collection, [query], {
          k: 20,
          params: leastEffort(options.index),
        });
      });
    });

    test("a collection that shrinks to 10 rows, and to none, answers rightly and fills again", async () => {
      const mirror = await indexed();
      await mirror.deleteWhere("id >= 10", ({ id }) => Number(id) >= 10);
      await mirror.beforeAndAfterCompaction(async () => {
        await mirror.expectHeld();
        expect(
          await mirror.reference().recall(mirror.collection, queriesLike(20), { k: 3 }),
        ).toBeGreaterThan("codesOnly" in options ? 0.9 : 0.999);
      });
      await mirror.deleteWhere("TRUE", () => true);
      await mirror.beforeAndAfterCompaction();
      await mirror.upsert(rewritten(600, 5));
      await mirror.beforeAndAfterCompaction();
    });
  });

  test("rows upserted with 1e6 added to every coordinate have the same neighbours", async () => {
    const rows = rowsOf(numbered(shifted(clustered(1100), 1e6)));
    const mirror = await Mirror.indexed(
      await Workspace.create(factory),
      rows.slice(0, 1000),
      LIVE_INDEXES[1],
    );
    await mirror.upsert(rows.slice(1000));
    const queries = shifted(queriesLike(50), 1e6);
    await mirror.reference().expectExact(mirror.collection, queries, { exact: true });
    expect(await mirror.reference().recall(mirror.collection, queries)).toBeGreaterThan(0.93);
  });

  test("equal vectors in the log and in 3 shards are ordered by id", async () => {
    const twins = rowsOf(numbered(Array(20).fill(at(queriesLike(1), 0)), 2000));
    const old = [...ROWS, ...twins.filter((_, row) => row % 2)];
    const mirror = await Mirror.indexed(await Workspace.create(factory), old, LIVE_INDEXES[1]);
    await mirror.upsert(twins.filter((_, row) => row % 2 === 0).reverse());
    await mirror.beforeAndAfterCompaction(async () => {
      for (const k of [20, 7]) {
        const hits = await mirror.collection.search(at(twins, 0).vector, { k });
        expect(idsOf(hits)).toEqual(idsOf(twins.slice(0, k)));
      }
    });
  });

  test("string ids are upserted, filtered, deleted and exported", async () => {
    const options = { ...LIVE_INDEXES[1], idType: "string" } as const;
    const mirror = await Mirror.indexed(
      await Workspace.create(factory),
      rowsOf(named(clustered(700))),
      options,
    );
    await mirror.upsert(rowsOf(named(clustered(100, { seed: 1 }), 650)));
    await mirror.delete(["row-1", "row-660", "row-749", "absent"]);
    await mirror.deleteWhere(
      "id >= 'row-7' AND id < 'row-72'",
      ({ id }) => id >= "row-7" && id < "row-72",
    );
    await mirror.beforeAndAfterCompaction();
  });

  test("an import overrides the writes before it, and numbers its rows after theirs", async () => {
    const space = await Workspace.create(factory);
    const mirror = await Mirror.create(space, { index: "IVF16,SQ8,RFlat" });
    await mirror.upsert(rowsOf(numbered(clustered(50)), (row) => ({ row })));
    await mirror.delete([45n]);
    const entries = numbered(clustered(600, { seed: 1 }), 40);
    expect(await space.db.import(NAME, await space.writeEntries(entries))).toMatchObject({
      rows: 600,
      replaced: 9,
    });
    mirror.note(rowsOf(entries));
    await mirror.upsert([...rewritten(1, 41), ...rewritten(1, 5000)]);
    await space.importVectors(clustered(2));
    mirror.note(rowsOf(numbered(clustered(2), 5001)));
    await mirror.expectHeld();
  });

  test("an export shows one snapshot, in order, while writes and compaction go on", async () => {
    const vectors = Array.from({ length: 20_000 }, (_, row) => [row + 0.5]);
    const space = await Workspace.create(factory);
    const collection = await space.importVectors(vectors, { shards: 2, index: "Flat" });
    await collection.upsert([{ id: 19_000, vector: [-1] }]);
    const seen: string[] = [];
    for await (const page of collection.export()) {
      if (seen.length === 0) {
        expect(page.length).toBeLessThan(vectors.length);
        await collection.delete({ filter: "id > 18000" });
        await collection.upsert([17_000, 30_000].map((id) => ({ id, vector: [-2] })));
        await collection.compact();
      }
      seen.push(...page.map(({ id, vector }) => `${id} ${vector}`));
    }
    expect(seen).toEqual(vectors.with(19_000, [-1]).map((vector, id) => `${id} ${vector}`));
    expect(idsOf(await exported(collection, { filter: "id >= 18000" }))).toEqual([
      18_000n,
      30_000n,
    ]);
  });

  test("a collection made again after a drop keeps none of the first one's writes", async () => {
    const space = await Workspace.create(factory);
    const first = await Mirror.create(space);
    await first.upsert(rowsOf(numbered(clustered(5)), () => ({ year: "text" })));
    await first.delete([1n]);
    const { snapshot } = await first.collection.info();
    await space.db.drop(NAME);
    const second = await Mirror.create(space, { dimension: 3 });
    await second.expectHeld();
    await second.upsert(rowsOf(numbered(clustered(2, { dimension: 3 }), 1), () => ({ year: 1 })));
    await second.expectHeld();
    expect(await second.collection.get([0], { after: snapshot })).toEqual([undefined]);
  });
}
