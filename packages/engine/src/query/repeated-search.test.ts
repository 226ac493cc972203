import type { Collection, Hit, SearchOptions } from "@nearfield/common";
import { LoneSearch } from "@nearfield/native";
import { expect, onTestFinished, test, vi } from "vitest";
import { at, clustered, flatten, named, numbered, queriesLike } from "../testing/data.ts";
import { hitsOf } from "../testing/reference.ts";
import { embedded, rivalOf } from "../testing/stores.ts";
import { failure, NAME } from "../testing/workspace.ts";

const ROWS = clustered(600);
const QUERIES = queriesLike(40).map((values) => Float32Array.from(values));
const QUERY = at(QUERIES, 0);

async function setUp(entries = numbered(ROWS)) {
  const { space } = await embedded({ upkeep: false });
  return { space, collection: await space.importEntries(entries, { index: "IVF16,SQ4,RFlat" }) };
}

/** Asks until the search has been repeated without a plan. */
async function settle(collection: Collection, options?: SearchOptions): Promise<Hit[]> {
  const repeats = vi.spyOn(LoneSearch.prototype, "hits");
  onTestFinished(() => repeats.mockRestore());
  repeats.mockClear();
  for (;;) {
    const hits = await collection.search(QUERY, options);
    if (repeats.mock.calls.length > 0) return hits;
  }
}

test.each([
  { entriesOf: numbered, options: {} },
  { entriesOf: named, options: { k: 3, recall: 0.8 } },
  { entriesOf: numbered, options: { k: 1000, exact: true } },
  { entriesOf: numbered, options: { params: { nprobe: 2 }, filter: "id >= 300" } },
])("one query after another gets what a batch does: $options", async ({ entriesOf, options }) => {
  const { collection } = await setUp(entriesOf(ROWS));
  const batch = await collection.searchBatch(flatten(queriesLike(40)), options);
  await settle(collection, options);
  const alone = [];
  const batchesOfOne = [];
  for (const query of QUERIES) alone.push(await collection.search(query, options));
  for (const query of QUERIES) batchesOfOne.push(await collection.searchBatch(query, options));
  expect(alone).toEqual(hitsOf(batch));
  expect(batchesOfOne.flatMap(hitsOf)).toEqual(hitsOf(batch));
  expect(batchesOfOne.at(-1)?.expectedRecall).toBe(batch.expectedRecall);
});

test("it sees this database's writes at once", async () => {
  const { collection } = await setUp();
  const nearest = at(await settle(collection), 0);
  await collection.delete({ ids: [nearest.id] });
  expect(await collection.search(QUERY)).not.toContainEqual(nearest);
  expect(await settle(collection)).not.toContainEqual(nearest);
  await collection.upsert([{ id: 9000, vector: QUERY, attributes: { fresh: true } }]);
  const written = { id: 9000n, distance: 0, attributes: { fresh: true } };
  for (let call = 0; call < 20; call++)
    expect(await collection.search(QUERY)).toContainEqual(written);
  await collection.compact();
  for (let call = 0; call < 20; call++)
    expect(await collection.search(QUERY)).toContainEqual(written);
});

test("an endless loop of searches lets I/O through, and so comes to see another's writes", async () => {
  const { space, collection } = await setUp();
  const rival = await (await rivalOf(space)).db.collection(NAME);
  await settle(collection);
  const writing = rival.upsert([{ id: 9000, vector: QUERY }]);
  let hits: Hit[] = [];
  while (hits[0]?.id !== 9000n) hits = await collection.search(QUERY);
  await writing;
  expect(hits).toHaveLength(10);
});

test("options that the caller changes in place are read again", async () => {
  const { collection } = await setUp();
  const options = { k: 5, params: { nprobe: 1 } };
  await settle(collection, options);
  options.k = 7;
  expect(await collection.search(QUERY, options)).toHaveLength(7);
  await settle(collection, options);
  options.params.nprobe = 0;
  expect(await failure(collection.search(QUERY, options), "invalid_argument")).toMatch(/nprobe/);
});

test("it refuses what any search does", async () => {
  const { space, collection } = await setUp();
  await settle(collection);
  const refusal = (query: Float32Array) => failure(collection.search(query), "invalid_argument");
  expect(await refusal(QUERY.with(2, Number.NaN))).toMatch(/^query 0 has NaN at coordinate 2/);
  expect(await refusal(QUERY.subarray(1))).toMatch(/has dimension 15/);
  await settle(collection);
  await space.db.drop(NAME);
  await failure(collection.search(QUERY), "not_found");
});

test("a closed database answers nothing", async () => {
  const { space, collection } = await setUp();
  await settle(collection);
  const closing = space.db.close();
  await failure(collection.search(QUERY), "failed_precondition");
  await closing;
});
