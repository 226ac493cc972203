import { expect, test } from "vitest";
import { clustered, flatten, numbered, queriesLike, shifted } from "../testing/data.ts";
import { Reference } from "../testing/reference.ts";
import { embedded, rivalOf } from "../testing/stores.ts";
import { PATIENCE } from "../testing/workspace.ts";

const ROWS = clustered(4000, { clusters: 100 });
const REFERENCE = new Reference(numbered(ROWS));
/** So large that every search pays for a check. */
const LAVISH_SHARE = 1e6;

async function setUp(watchShare: number) {
  const { space } = await embedded({ policy: { watchShare } });
  const collection = await space.importVectors(ROWS, { index: "IVF100,PQ8x4fs,RFlat" });
  let calls = 0;
  /** Makes some more searches, each with the next 8 of the queries. */
  const infoAfter = async (queries: number[][], options = {}) => {
    for (let count = 0; count < 10; count++) {
      const start = (8 * calls++) % queries.length;
      await collection.searchBatch(flatten(queries.slice(start, start + 8)), options);
    }
    return collection.info();
  };
  return { space, collection, infoAfter };
}

test("info shows the recall that live queries get, in other processes too", async () => {
  const { space, collection, infoAfter } = await setUp(LAVISH_SHARE);
  expect((await collection.info()).measuredRecall).toBeUndefined();
  const queries = queriesLike(400, { clusters: 100 });
  const options = { recall: 0.8 };
  await expect
    .poll(async () => (await infoAfter(queries, options)).measuredRecall?.queries ?? 0, PATIENCE)
    .toBeGreaterThanOrEqual(200);
  const { recall = 0, target = 0 } = (await collection.info()).measuredRecall ?? {};
  const delivered = await REFERENCE.recall(collection, queries, options);
  expect(Math.abs(recall - delivered)).toBeLessThan(0.04);
  expect(target).toBeCloseTo(0.8);
  const [theirs] = await (await rivalOf(space)).db.list();
  expect(theirs?.measuredRecall?.queries).toBeGreaterThan(0);
});

test("calibration follows live queries that are unlike the rows", async () => {
  const { collection, infoAfter } = await setUp(LAVISH_SHARE);
  const strangers = shifted(queriesLike(800, { clusters: 799 }), 20);
  const [live, unseen] = [strangers.slice(0, 496), strangers.slice(496)];
  expect(await REFERENCE.recall(collection, unseen)).toBeLessThan(0.93);
  await expect
    .poll(() => infoAfter(live), PATIENCE)
    .toMatchObject({ calibration: { source: "queries" } });
  expect(await REFERENCE.recall(collection, unseen)).toBeGreaterThan(0.93);
});

test.each([
  { what: "without a budget", share: 0, options: {} },
  { what: "of exact searches", share: LAVISH_SHARE, options: { exact: true } },
  { what: "of the caller's parameters", share: LAVISH_SHARE, options: { params: { nprobe: 1 } } },
])("nothing is measured $what", async ({ share, options }) => {
  const { infoAfter } = await setUp(share);
  for (let round = 0; round < 5; round++) {
    expect((await infoAfter(queriesLike(80), options)).measuredRecall).toBeUndefined();
  }
});
