// Writes through two coordinators, against a plain map. The tests share a collection, and run in order.

import { rm } from "node:fs/promises";
import { join } from "node:path";
import type { Connection } from "@nearfield/client";
import type { Collection, Id, WriteResult } from "@nearfield/common";
import {
  at,
  clustered,
  DIMENSION,
  flatten,
  queriesLike,
  type Vector,
} from "@nearfield/engine/testing/data";
import { Reference } from "@nearfield/engine/testing/reference";
import { variants } from "@nearfield/test-servers/depth";
import { Redis } from "ioredis";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startCluster, type TestCluster } from "./harness/index.ts";
import { eventually, pause, settled } from "./testing/searches.ts";

const NAME = "live";
const QUERIES = queriesLike(8);
/** Above 2^53, where neighbours are one number to JSON. */
const FIRST_STAMP = 2n ** 62n;

let cluster: TestCluster;
let db: Connection;
let first: Collection;
let second: Collection;
const rows = new Map<Id, { vector: Vector; round: number }>();
let rounds = 0;

/** A retry by the client would hide a failed query. */
async function connectBoth(): Promise<void> {
  db = await cluster.connect(undefined, { retries: 0 });
  const other = await cluster.connect(cluster.node("coordinator", 1), { retries: 0 });
  [first, second] = await Promise.all([db.collection(NAME), other.collection(NAME)]);
}

beforeAll(async () => {
  cluster = await startCluster({ nodes: { coordinator: 2, searcher: 2 } });
  const settings = { dimension: DIMENSION, index: "IVF16,PQ8,RFlat", shards: 3 };
  await (await cluster.connect()).createCollection(NAME, settings);
  await connectBoth();
});
afterAll(() => cluster?.stop());

function range(start: number, count: number): bigint[] {
  return Array.from({ length: count }, (_, index) => BigInt(start + index));
}

async function upsert(collection: Collection, ids: readonly bigint[]): Promise<WriteResult> {
  const round = ++rounds;
  const vectors = clustered(ids.length, { seed: round });
  const attributes = ids.map((id) => ({ round, stamp: FIRST_STAMP + id }));
  const result = await collection.upsert({ ids, vectors: flatten(vectors), attributes });
  for (const [place, id] of ids.entries()) rows.set(id, { vector: at(vectors, place), round });
  return result;
}

async function remove(collection: Collection, ids: readonly bigint[]): Promise<void> {
  const { deleted } = await collection.delete({ ids });
  expect(deleted).toBe(ids.filter((id) => rows.delete(id)).length);
}

function referenceOf(passes = (_id: bigint, _round: number) => true): Reference {
  const kept = [...rows].filter(([id, { round }]) => passes(BigInt(id), round));
  return new Reference(kept.map(([id, { vector }]) => [id, vector]));
}

async function expectSameAsMap(collection: Collection): Promise<void> {
  const exported = [];
  for await (const page of collection.export({ strong: true })) {
    exported.push(
      ...page.map(({ id, attributes }) => `${id} ${attributes?.round} ${attributes?.stamp}`),
    );
  }
  const sorted = [...rows].sort(([a], [b]) => Number(a) - Number(b));
  expect(exported).toEqual(
    sorted.map(([id, { round }]) => `${id} ${round} ${FIRST_STAMP + BigInt(id)}`),
  );
  await referenceOf().expectHeldBy(collection);

  const filters = {
    "round > 1": referenceOf((_, round) => round > 1),
    [`stamp < ${FIRST_STAMP + 21n}`]: referenceOf((id) => id < 21n),
    "round < 0": referenceOf(() => false),
  };
  for (const [filter, reference] of Object.entries(filters)) {
    await reference.expectExact(collection, QUERIES, { filter, exact: true });
    await reference.search(collection, QUERIES, { filter });
    // One cell has too few rows, so the search widens.
    await reference.search(collection, QUERIES, { filter, k: 500, params: { nprobe: 1 } });
  }
}

function flushed(): Promise<void> {
  return eventually(async () => expect((await first.info()).backlog).toBe(0));
}

async function expectNoUpkeepInRedis(): Promise<void> {
  const redis = new Redis(cluster.redis.url);
  try {
    await expect.poll(() => redis.keys("*upkeep-*"), { timeout: 30_000 }).toEqual([]);
  } finally {
    redis.disconnect();
  }
}

test("a write is read through the other coordinator, with its token or by a strong read", async () => {
  for (const id of range(0, 6)) {
    const { snapshot } = await upsert(first, [id]);
    expect(await second.get([id], { after: snapshot })).toMatchObject([{ id }]);
    await remove(second, [id]);
    expect(await first.get([id], { strong: true })).toEqual([undefined]);
  }
  rounds = 0;
});

test("upserts, deletes and filters agree with a map, before and after automatic flushes", async () => {
  await Promise.all([upsert(first, range(0, 2000)), upsert(second, range(2000, 2000))]);
  await flushed();
  expect(await first.info()).toMatchObject({ index: "IVF16,PQ8,RFlat", shards: 3 });

  await Promise.all([upsert(first, range(10, 300)), remove(second, range(1000, 300))]);
  await remove(first, range(5, 10));
  await expectSameAsMap(second);

  const { deleted } = await second.delete({ filter: "round = 2 AND id >= 3500" });
  expect(deleted).toBe(range(3500, 500).filter((id) => rows.delete(id)).length);
  await upsert(first, range(3900, 1100));
  await flushed();
  await expectSameAsMap(first);
});

test.each(variants([{ index: "IVF24,SQ8", shards: 5 }, { shards: 2 }]))(
  "a reindex to %o fails no query, and loses no write",
  async (settings) => {
    let isOver = false;
    const search = async (collection: Collection): Promise<void> => {
      while (!isOver) {
        const { ids } = await collection.searchBatch(flatten(QUERIES), { attributes: true });
        expect(ids).toHaveLength(10 * QUERIES.length);
        await pause();
      }
    };
    const write = async (collection: Collection, start: number): Promise<void> => {
      for (let step = 0; !isOver; step = (step + 1) % 40) {
        await upsert(collection, range(start + 20 * step, 30));
        await remove(collection, range(start + 20 * step, 3));
        await pause();
      }
    };
    const reindex = async (): Promise<void> => {
      expect(await first.reindex(settings)).toMatchObject(settings);
      await settled(db, NAME, { shards: settings.shards, replicas: 1, searchers: 2 });
    };
    await Promise.all([
      search(first),
      search(second),
      write(first, 100),
      write(second, 2100),
      reindex().finally(() => {
        isOver = true;
      }),
    ]);
    await expectSameAsMap(second);
  },
);

test("writes go on while Redis is down, and are flushed once it is back", async () => {
  // Upkeep that the outage caught under way would keep the flush from being queued.
  await first.compact();
  await expectNoUpkeepInRedis();
  await cluster.redis.stop();
  await Promise.all([upsert(first, range(5000, 1100)), remove(second, range(50, 50))]);
  await expectSameAsMap(second);
  await cluster.log.waitFor({ msg: "job waits for Redis" });
  await cluster.redis.restart();
  await flushed();
});

test("a flush does not wait for a build, and upkeep leaves nothing in Redis", async () => {
  const trainer = cluster.node("trainer");
  await trainer.kill();
  const reindexed = first.reindex({ index: "IVF16,SQ8" });
  await eventually(async () =>
    expect(await db.jobs.list()).toContainEqual(
      expect.objectContaining({ kind: "reindex", state: "running" }),
    ),
  );
  await upsert(second, range(6000, 1100));
  await first.get([], { strong: true });
  await flushed();
  await trainer.start();
  await reindexed;
  await expectNoUpkeepInRedis();
});

test("after gc, every row comes back from S3 alone", async () => {
  await Promise.all([upsert(first, range(200, 50)), remove(second, range(6000, 50))]);
  expect((await db.gc({ graceMs: 0 })).objects).toBeGreaterThan(0);
  await Promise.all(cluster.nodes().map((node) => node.kill()));
  await cluster.redis.restart();
  await rm(join(cluster.folder, "caches"), { recursive: true });
  await Promise.all(cluster.nodes("coordinator").map((node) => node.start("listening")));
  // Opening a collection and writing to it need no other service.
  await connectBoth();
  await upsert(first, range(300, 5));
  const others = cluster.nodes().filter(({ role }) => role !== "coordinator");
  await Promise.all(others.map((node) => node.start()));
  await eventually(async () => expect((await second.info()).count).toBe(rows.size));
  await expectSameAsMap(second);
});
