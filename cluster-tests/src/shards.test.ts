// The same call gives the same answer embedded and clustered.

import { join } from "node:path";
import type { Connection } from "@nearfield/client";
import type { BatchResult, Collection, Database } from "@nearfield/common";
import { openEmbedded } from "@nearfield/engine";
import { DIMENSION, flatten, queriesLike } from "@nearfield/engine/testing/data";
import { openStore } from "@nearfield/store";
import { variants } from "@nearfield/test-servers/depth";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startCluster, type TestCluster } from "./harness/index.ts";
import { importRows, QUERIES, ROWS } from "./testing/searches.ts";

let cluster: TestCluster;
let db: Connection;
let embedded: Database;

beforeAll(async () => {
  cluster = await startCluster({ nodes: { searcher: 3 } });
  db = await cluster.connect();
  const store = await openStore(cluster.store, { env: cluster.storeEnv });
  embedded = openEmbedded(store, { cacheDir: join(cluster.folder, "embedded") });
});
afterAll(async () => {
  await embedded?.close();
  await cluster?.stop();
});

/** Enough to be scanned in two rounds. */
const MANY_QUERIES = flatten(queriesLike(600));

const SEARCHES = [
  { k: 10, params: { nprobe: 4 } },
  { k: 10, recall: 0.5 },
  // One cell has too few rows, so the search widens.
  { k: 700, params: { nprobe: 1 } },
];

function answersOf(collection: Collection): Promise<BatchResult[]> {
  return Promise.all([
    ...SEARCHES.map((options) => collection.searchBatch(QUERIES, options)),
    collection.searchBatch(MANY_QUERIES, { params: { nprobe: 8 } }),
  ]);
}

test.each(variants(["l2", "ip"] as const))(
  "codes-only %s answers are the same with 1, 4 or 7 shards",
  async (metric) => {
    const answers: BatchResult[][] = [];
    for (const shards of [1, 4, 7]) {
      const name = `codes-${metric}-${shards}`;
      answers.push(
        await answersOf(await importRows(cluster, db, name, { metric, shards, codesOnly: true })),
      );
      answers.push(await answersOf(await embedded.collection(name)));
    }
    expect(answers[0]?.[2]?.ids).toHaveLength(80 * 700);
    for (const answer of answers) expect(answer).toEqual(answers[0]);
  },
);

test("with a refiner, no hit is farther than its embedded counterpart", async () => {
  const remote = await importRows(cluster, db, "refined", {
    index: "IVF32,PQ4x4fs,RFlat",
    shards: 7,
  });
  const options = { params: { nprobe: 8, k_factor: 2 } };
  const local = await (await embedded.collection("refined")).searchBatch(MANY_QUERIES, options);
  const { distances } = await remote.searchBatch(MANY_QUERIES, options);
  expect(distances).toHaveLength(6000);
  expect(
    distances.filter((distance, place) => distance > (local.distances[place] ?? 0)),
  ).toHaveLength(0);
});

test("an index without cells and an exact search ask every shard once, whatever the replicas", async () => {
  const remote = await importRows(cluster, db, "flat", { index: "SQ8", shards: 5, replicas: 2 });
  const local = await embedded.collection("flat");
  for (const options of [{ recall: 0.5 }, { exact: true }]) {
    expect(await remote.searchBatch(QUERIES, options)).toEqual(
      await local.searchBatch(QUERIES, options),
    );
  }
  const rows = await remote.get([5999n, 6000n, 0n, 5999n]);
  expect(rows.map((row) => row?.vector && [...row.vector])).toEqual([
    ROWS[5999],
    undefined,
    ROWS[0],
    ROWS[5999],
  ]);
});

test("a query visits only the shards that own its cells", async () => {
  const collection = await importRows(cluster, db, "routed", { shards: 7 });
  await collection.searchBatch(QUERIES, { k: 1, params: { nprobe: 1 } });
  const load = (await db.cluster()).loads.find((entry) => entry.collection === "routed");
  expect(load?.queries).toBe(80);
  expect(load?.shardQueries.reduce((sum, queries) => sum + queries)).toBe(80);
});

test("concurrent queries get their own answers, and a bad one fails alone", async () => {
  const collection = await importRows(cluster, db, "crowded", { shards: 4 });
  const batch = await collection.searchBatch(QUERIES);
  const outcomes = await Promise.allSettled(
    Array.from({ length: 80 }, (_, query) => {
      const vector = QUERIES.slice(query * DIMENSION, (query + 1) * DIMENSION);
      return collection.search(query === 40 ? vector.fill(Number.NaN) : vector);
    }),
  );
  for (const [query, outcome] of outcomes.entries()) {
    const hits = Array.from({ length: 10 }, (_, rank) => ({
      id: batch.ids[10 * query + rank],
      distance: batch.distances[10 * query + rank],
    }));
    const refusal = {
      code: "invalid_argument",
      message: expect.stringMatching(/^query 0 has NaN/),
    };
    expect(outcome).toMatchObject(query === 40 ? { reason: refusal } : { value: hits });
  }
});
