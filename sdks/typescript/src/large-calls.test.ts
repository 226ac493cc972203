import { failure, NAME, Workspace } from "@nearfield/engine/testing";
import { clustered, flatten, queriesLike } from "@nearfield/engine/testing/data";
import { expect, test } from "vitest";
import { connectToServe } from "./testing/servers.ts";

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
