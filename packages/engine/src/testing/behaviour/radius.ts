import {
  type BatchOptions,
  type Collection,
  type Hit,
  PieceGatherer,
  type SearchPiece,
} from "@nearfield/common";
import { expect, test } from "vitest";
import {
  at,
  clustered,
  flatten,
  named,
  numbered,
  queriesLike,
  shifted,
  type Vector,
} from "../data.ts";
import { Mirror, rowsOf } from "../mirror.ts";
import { hitsOf, Reference } from "../reference.ts";
import { type DatabaseFactory, failure, NAME, type Traits, Workspace } from "../workspace.ts";

async function piecesOf(collection: Collection, queries: Vector, options: BatchOptions) {
  const pieces: SearchPiece[] = [];
  for await (const piece of collection.searchStream(queries, options)) pieces.push(piece);
  return pieces;
}

/** The rows' values are halves, so these distances are exact in float32. */
function within(reference: Reference, query: Vector, radius: number): Hit[] {
  return [...reference.rows.keys()]
    .map((id) => ({ id, distance: reference.distance(query, id) }))
    .filter(({ distance }) => distance <= radius)
    .sort((a, b) => a.distance - b.distance || (a.id < b.id ? -1 : 1));
}

export function testRadius(factory: DatabaseFactory, traits: Traits): void {
  const indexes = [
    { index: "SNN", metric: "l2", idType: "string" },
    { index: "GroupTest", metric: "ip", idType: "uint64" },
    { index: "IVF16,PQ8", metric: "l2", idType: "uint64" },
  ] as const;
  test.each(indexes)("$index finds just the rows within it, the log's too", async (settings) => {
    const space = await Workspace.create(factory);
    const withIds = settings.idType === "string" ? named : numbered;
    const rows = rowsOf(withIds([...clustered(900), ...clustered(100)]), (row) => ({ n: row % 3 }));
    const mirror = await Mirror.indexed(space, rows, { ...settings, shards: 3 });
    await mirror.upsert(rowsOf(withIds(clustered(40, { seed: 1 }), 980), () => ({ n: 1 })));
    await mirror.delete(rows.slice(10, 200).map(({ id }) => id));
    const { collection } = mirror;
    const queries = [at(rows, 3).vector, ...queriesLike(13)];
    for (const filter of [undefined, "n = 1"]) {
      const live = mirror.sorted((row) => !filter || row.attributes?.n === 1);
      const reference = new Reference(
        live.map(({ id, vector }) => [id, vector]),
        settings.metric,
      );
      const boundary = at(reference.nearest(at(queries, 0), 30), 29);
      for (const radius of [boundary, boundary - 1e-9, 0]) {
        const found = await collection.searchBatch(flatten(queries), { radius, filter });
        expect(hitsOf(found)).toEqual(queries.map((query) => within(reference, query, radius)));
      }
      const hits = await collection.search(at(queries, 0), { radius: boundary, filter });
      expect(hits.at(-1)?.distance).toBe(boundary);
      expect(hits.map((hit) => hit.attributes)).toEqual(
        hits.map(({ id }) => mirror.rows.get(id)?.attributes),
      );
    }
  });

  test("over a million hits come whole, in bounded pieces, from one snapshot", async () => {
    const space = await Workspace.create(factory);
    const count = 1_100_000;
    const header = Buffer.from(Uint32Array.of(count, 1).buffer);
    const values = new Uint8Array(count).map((_, row) => row % 4);
    const file = await space.write("u8bin", Buffer.concat([header, values]));
    await space.db.import(NAME, file, { index: "SNN", shards: 2 });
    const collection = await space.db.collection(NAME);
    const gatherer = new PieceGatherer();
    for await (const piece of collection.searchStream([200, 0, 200, 6], { radius: 9 })) {
      expect(piece.ids.length).toBeLessThanOrEqual(240_000);
      if (piece.firstQuery === 0) await collection.delete({ ids: [count - 1] });
      gatherer.add(piece);
    }
    const { ids, offsets } = gatherer.join();
    const quarter = count / 4;
    expect([...offsets]).toEqual([0, 0, count, count, count + quarter]);
    const expected = (hit: number) => 4 * (hit % quarter) + Math.min(3, Math.floor(hit / quarter));
    expect(ids.findIndex((id, hit) => Number(id) !== expected(hit))).toBe(-1);
  });

  test("a point finds the subspaces within it", async () => {
    const { db } = await Workspace.create(factory);
    const lines = await db.createCollection(NAME, { dimension: 2, rank: 1 });
    await lines.upsert({ ids: [1, 2], vectors: [1, 0, 0, 1] });
    await lines.compact();
    await lines.upsert({ ids: [3], vectors: [2, 0] });
    const { ids, offsets } = await lines.searchBatch([3, 4, 9, 9, 5, 0], { radius: 4.5 });
    expect([`${ids}`, `${offsets}`]).toEqual(["2,1,3,1,3", "0,3,3,5"]);
    expect(await failure(lines.cluster({ radius: 1 }), "failed_precondition")).toContain(
      "subspaces",
    );
  });

  test("a stream of the k nearest is the batch in pieces", async () => {
    const space = await Workspace.create(factory);
    const collection = await space.importEntries(named(clustered(50)));
    const queries = queriesLike(3).flat();
    const pieces = await piecesOf(collection, queries, { k: 15_000 });
    expect(pieces.map(({ firstQuery }) => firstQuery)).toEqual([0, 2]);
    expect(pieces.flatMap(hitsOf)).toEqual(
      hitsOf(await collection.searchBatch(queries, { k: 50 })),
    );
  });

  const inexact = ["IVF64,PQ8x4fs,RFlat", "IVF64,SQ8", ...(traits.remote ? [] : ["HNSW8,Flat"])];
  test.each(inexact)("with a recall, %s misses some rows and meets the target", async (index) => {
    const space = await Workspace.create(factory);
    const shape = { clusters: 1 };
    const collection = await space.importVectors(clustered(5000, shape), { index, shards: 2 });
    const queries = flatten(queriesLike(100, shape));
    for (const radius of [700, 1000]) {
      const truth = hitsOf(await collection.searchBatch(queries, { radius }));
      const found = await collection.searchBatch(queries, { radius, recall: 0.8 });
      const shares = hitsOf(found).flatMap((hits, query) => {
        const known = new Map(at(truth, query).map(({ id, distance }) => [id, distance]));
        expect(hits.filter(({ id, distance }) => known.get(id) !== distance)).toEqual([]);
        return known.size > 0 ? [hits.length / known.size] : [];
      });
      const recall = shares.reduce((sum, share) => sum + share) / shares.length;
      expect(recall).toBeGreaterThanOrEqual(0.8);
      expect(recall).toBeLessThan(1);
      expect(found.expectedRecall).toBe(0.8);
    }
  });

  test("a codes-only collection needs a recall, and then gives more rows than any k", async () => {
    const space = await Workspace.create(factory);
    const rows = clustered(33_000, { dimension: 2 });
    const collection = await space.importVectors(rows, { index: "IVF4,SQ8", codesOnly: true });
    const query = at(rows, 0);
    const refusal = await failure(collection.search(query, { radius: 9 }), "failed_precondition");
    expect(refusal).toMatch(/codes-only.*recall/);
    const all = await collection.searchBatch(query, { radius: 1e6, recall: 0.5 });
    expect(new Set<unknown>(all.ids).size).toBe(rows.length);
    expect(await failure(collection.cluster({ radius: 9 }), "failed_precondition")).toContain(
      "codes-only",
    );
  });

  test("a bad radius or query is refused, and an empty collection has no hits", async () => {
    const { collection } = await Mirror.create(await Workspace.create(factory), { dimension: 1 });
    const refusal = (queries: Vector, options: BatchOptions) =>
      failure(piecesOf(collection, queries, options), "invalid_argument");
    expect(await refusal([1], { radius: -1 })).toContain("no l2 distance is negative");
    expect(await refusal([1], { radius: Number.NaN })).toContain("finite");
    expect(await refusal([1], { radius: 1, k: 3 })).toContain("one of k and radius");
    expect(await refusal([1, Number.NaN], { radius: 1 })).toContain("query 1 has NaN");
    expect(hitsOf(await collection.searchBatch([1, 2], { radius: 1 }))).toEqual([[], []]);
    expect(await collection.cluster({ radius: 1 })).toMatchObject({ clusters: 0, outliers: 0 });
  });

  test("sum pools refuse a negative value before it is written", async () => {
    const space = await Workspace.create(factory);
    const settings = { index: "GroupTest_Sum", metric: "cosine" } as const;
    const mirror = await Mirror.indexed(space, rowsOf(numbered(clustered(30))), settings);
    const { collection } = mirror;
    const signed = [at(clustered(1), 0), ...shifted(clustered(1), -200)];
    const problem = /row 1 has a negative value.*GroupTest$/;
    expect(await failure(space.importVectors(signed), "invalid_argument")).toMatch(problem);
    const rows = rowsOf(numbered(signed, 100));
    expect(await failure(collection.upsert(rows), "invalid_argument")).toMatch(problem);
    expect(await collection.compact()).toMatchObject({ count: 30, backlog: 0 });
    await collection.reindex({ index: "GroupTest" });
    await collection.upsert(rows);
    expect(await failure(collection.reindex(settings), "invalid_argument")).toContain("negative");
    expect(await collection.compact()).toMatchObject({ count: 32, requestedIndex: "GroupTest" });
  });
}

export function testClustering(factory: DatabaseFactory): void {
  test("labels follow the rows, wherever they are stored", async () => {
    const space = await Workspace.create(factory);
    const vectors = [...clustered(600, { clusters: 3 }), Array(16).fill(500)];
    const rows = rowsOf(numbered(vectors), (row) => ({ kind: row % 3 }));
    const mirror = await Mirror.indexed(space, rows.slice(200), { index: "SNN", shards: 3 });
    await mirror.upsert(rows.slice(0, 200));
    const { collection } = mirror;
    const points = flatten(queriesLike(4, { clusters: 3 }));
    const options = { radius: 2000, minSize: 2, points };
    const { snapshot, ...found } = await collection.cluster(options);
    expect(found).toMatchObject({ clusters: 3, outliers: 1, radius: 2000 });
    expect([...found.ids]).toEqual(rows.map(({ id }) => id));
    expect([...found.labels]).toEqual(rows.map((_, row) => (row < 600 ? row % 3 : -1)));
    expect([...found.pointLabels]).toEqual([0, 1, 2, 0]);

    const fine = {
      relativeRadius: 0.3,
      scale: 1.1,
      minSize: 3,
      reassign: true,
      filter: "kind > 0",
    };
    const before = await collection.cluster(fine);
    expect(before).toMatchObject({ outliers: 0, ids: { length: 400 } });
    await collection.reindex({ index: "Flat", shards: 1 });
    expect(await collection.cluster(options)).toMatchObject(found);
    expect((await collection.cluster(fine)).labels).toEqual(before.labels);
  });

  test("bad settings and the metric ip are refused", async () => {
    const space = await Workspace.create(factory);
    const collection = await space.importVectors(
      [
        [1, 0],
        [0, 0],
      ],
      { metric: "ip" },
    );
    const refusal = (options: object) => failure(collection.cluster(options), "invalid_argument");
    expect(await refusal({})).toContain("one of radius and relativeRadius");
    expect(await refusal({ radius: -1 })).toContain("at least 0");
    expect(await refusal({ radius: 1 })).toContain("l2 or cosine");
    expect(await refusal({ radius: 1, metric: "cosine" })).toContain("id 1 is a zero vector");
    expect(await refusal({ radius: 1, metric: "l2", points: [1, Number.NaN] })).toContain(
      "point 0",
    );
    expect(await collection.cluster({ radius: 0.25, metric: "l2" })).toMatchObject({ clusters: 2 });
  });
}
