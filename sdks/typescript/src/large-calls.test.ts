import type { Row } from "@nearfield/common";
import { failure, NAME, Workspace } from "@nearfield/engine/testing";
import { clustered, flatten, queriesLike } from "@nearfield/engine/testing/data";
import { toWirePieces, type v1 } from "@nearfield/proto";
import { expect, test } from "vitest";
import { connectToScripted, connectToServe, streaming } from "./testing/servers.ts";

const DIMENSION = 1024;
const HUNDRED_MEGABYTES = 25_000;

/** Row i is all i, and query j is row j mod 7. */
async function startWide() {
  const space = await Workspace.create(connectToServe);
  const rows = Array.from({ length: 7 }, (_, row) => Array(DIMENSION).fill(row));
  const queries = new Float32Array(HUNDRED_MEGABYTES * DIMENSION);
  const nearest = Array.from({ length: HUNDRED_MEGABYTES }, (_, query) => {
    queries.fill(query % 7, query * DIMENSION, (query + 1) * DIMENSION);
    return BigInt(query % 7);
  });
  return { collection: await space.importVectors(rows), queries, nearest };
}

test("100 MB of queries are all answered, in order", async () => {
  const { collection, queries, nearest } = await startWide();
  const { ids, offsets } = await collection.searchBatch(queries, { k: 1 });
  expect([...ids]).toEqual(nearest);
  expect([...offsets]).toEqual([...nearest.keys(), nearest.length]);
});

test("of 100 MB of queries, the first bad one is named by its place in the whole", async () => {
  const { collection, queries } = await startWide();
  await collection.tune(queries);
  for (const query of [20_478, 20_480]) queries[query * DIMENSION] = Number.NaN;
  for (const call of [() => collection.searchBatch(queries), () => collection.tune(queries)]) {
    expect(await failure(call(), "invalid_argument")).toContain("query 20478 has NaN");
  }
});

test("100 MB of rows are all fetched, in order", async () => {
  const { collection, nearest } = await startWide();
  const rows = await collection.get([...nearest, 7n]);
  expect(rows.map((row) => row?.vector?.at(-1))).toEqual([...nearest.map(Number), undefined]);
});

test("k = 5,000 for many queries gives more than a message holds", async () => {
  const space = await Workspace.create(connectToServe);
  const collection = await space.importVectors(clustered(6000), { index: "Flat" });
  const [queries, k] = [queriesLike(1200), 5000];
  const { ids, offsets } = await collection.searchBatch(flatten(queries), { k });
  expect([...offsets]).toEqual(Array.from({ length: 1201 }, (_, query) => query * k));
  for (const query of [0, 600, 1199]) {
    const alone = await collection.search(queries[query] ?? [], { k });
    expect([...ids.slice(query * k, (query + 1) * k)]).toEqual(alone.map(({ id }) => id));
  }
  const tooMany = collection.searchBatch(new Uint8Array(16 * 60_000), { k });
  expect(await failure(tooMany, "resource_exhausted")).toContain("split the queries");
});

test("the longest string ids stream too", async () => {
  const space = await Workspace.create(connectToServe);
  const names = Array.from({ length: 100 }, (_, row) => String(row).padStart(1024, "0"));
  const collection = await space.importEntries(names.map((name, row) => [name, [row]]));
  const { ids } = await collection.searchBatch(new Uint8Array(700), { k: 100 });
  expect([ids.length, ids.slice(-100)]).toEqual([70_000, names]);
});

test("a file of several parts is imported whole", async () => {
  const space = await Workspace.create(connectToServe);
  const rows = clustered(5000, { dimension: DIMENSION });
  const { info } = await space.db.import(NAME, await space.writeVectors(rows), { index: "Flat" });
  const [last] = await (await space.db.collection(NAME)).get([4999]);
  expect([info.count, last?.vector]).toEqual([5000, Float32Array.from(rows[4999] ?? [])]);
});

test("a 100 MB upsert is written whole or not at all, and one past the limit is refused", async () => {
  const { db } = await Workspace.create(connectToServe);
  const collection = await db.createCollection(NAME, { dimension: DIMENSION, index: "Flat" });
  const ids = BigUint64Array.from({ length: HUNDRED_MEGABYTES }, (_, row) => BigInt(row));
  const vectors = new Float32Array(ids.length * DIMENSION).fill(Number.NaN, -1);
  expect(await failure(collection.upsert({ ids, vectors }), "invalid_argument")).toContain(
    "row 24999 has NaN",
  );
  expect((await collection.info()).count).toBe(0);
  await collection.upsert({ ids, vectors: vectors.fill(7, -1) });
  expect((await collection.info()).count).toBe(ids.length);
  expect((await collection.get([24_999]))[0]?.vector?.at(-1)).toBe(7);

  const tooMany = {
    ids: new BigUint64Array(2 ** 16),
    vectors: new Float32Array(2 ** 16 * DIMENSION),
  };
  expect(await failure(collection.upsert(tooMany), "invalid_argument")).toContain("268435456");
});

test("a delete of more ids than a piece holds counts them all", async () => {
  const { db } = await Workspace.create(connectToServe);
  const collection = await db.createCollection(NAME, { dimension: 1, idType: "string" });
  const ids = Array.from({ length: 5000 }, (_, row) => String(row).padStart(1000, "0"));
  await collection.upsert({ ids, vectors: new Uint8Array(ids.length) });
  expect(await collection.delete({ ids: ids.slice(1) })).toMatchObject({ deleted: 4999 });
});

test("more attributes than a message holds come with the hits of one query, and with rows", async () => {
  const { db } = await Workspace.create(connectToServe);
  const collection = await db.createCollection(NAME, { dimension: 1, index: "Flat" });
  const ids = Array.from({ length: 1100 }, (_, row) => row);
  const attributes = ids.map((id) => ({ text: String(id).padStart(65_000, "0") }));
  await collection.upsert({ ids, vectors: ids, attributes });
  const numbersOf = (rows: (Row | undefined)[]) => rows.map((row) => Number(row?.attributes?.text));
  expect(numbersOf(await collection.search([0], { k: ids.length }))).toEqual(ids);
  expect(numbersOf(await collection.get(ids))).toEqual(ids);
  const exported: number[] = [];
  for await (const rows of collection.export()) exported.push(...numbersOf(rows));
  expect(exported).toEqual(ids);
});

test("an export comes only as fast as it is read, and one that is abandoned does not hold up close", async () => {
  let sent = 0;
  const [rows] = toWirePieces(
    { ids: BigUint64Array.of(1n), vectors: new Float32Array(2 ** 16) },
    2 ** 16,
  );
  const exportRows = streaming<v1.ExportRowsRequest, v1.ExportRowsResponse>(async (_, { send }) => {
    for (; sent < 10_000; sent++) await send({ rows, snapshot: "1.0" });
  });
  const db = await connectToScripted({ exportRows });
  const pages = (await db.collection(NAME)).export()[Symbol.asyncIterator]();
  await pages.next();
  for (let call = 0; call < 200; call++) await db.cluster();
  expect(sent).toBeLessThan(100);
  await db.close();
  await failure(pages.next(), "failed_precondition");
});
