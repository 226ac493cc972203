import { readdir, rm, stat, truncate, writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { ImportOptions } from "@nearfield/common";
import { openEmbedded } from "@nearfield/engine";
import { failure } from "@nearfield/engine/testing";
import { npyFile } from "@nearfield/engine/testing/data";
import { openStore } from "@nearfield/store";
import { expect, onTestFinished, test } from "vitest";
import { type ClusterOptions, startCluster, type TestCluster } from "./harness/index.ts";
import {
  EVERYWHERE,
  eventually,
  holdersOf,
  importRows,
  QUERIES,
  ROWS,
  searchThrough,
  settled,
} from "./testing/searches.ts";

const NAME = "things";
const SHARDS = 6;

/** Searches need neither a trainer nor a builder, so most of these clusters do without them. */
async function importEmbedded(cluster: TestCluster, options: ImportOptions): Promise<void> {
  const file = join(cluster.folder, "rows.npy");
  await writeFile(file, npyFile(ROWS, "float32"));
  const store = await openStore(cluster.store, { env: cluster.storeEnv });
  const db = openEmbedded(store, { cacheDir: join(cluster.folder, "embedded"), upkeep: false });
  await db.import(NAME, file, { index: "IVF32,PQ8", ...options }).finally(() => db.close());
}

async function setUp(searchers: number, replicas: number, options: ClusterOptions = {}) {
  const nodes = { coordinator: 0, trainer: 0, builder: 0, searcher: 0 };
  const cluster = await startCluster({ ...options, nodes });
  onTestFinished(() => cluster.stop());
  await importEmbedded(cluster, { shards: SHARDS, replicas });
  await cluster.addAll({ ...nodes, coordinator: 1, searcher: searchers, ...options.nodes });
  // A retry by the client would hide a failed query.
  const db = await cluster.connect(undefined, { retries: 0 });
  const collection = await db.collection(NAME);
  const settle = (count: number) =>
    settled(db, NAME, { shards: SHARDS, replicas, searchers: count });
  const holders = await settle(searchers);
  const expected = await collection.searchBatch(QUERIES, EVERYWHERE);
  const holderOfFirst = cluster.nodes("searcher").find(({ name }) => name === holders[0]?.[0]);
  if (!holderOfFirst) throw new Error("shard 0 has no holder");
  return { cluster, db, collection, expected, holders, holderOfFirst, settle };
}

test("with 2 replicas, kill -9 or SIGSTOP of a searcher fails no query", async () => {
  const { collection, expected, holderOfFirst: victim, settle } = await setUp(3, 2);
  await searchThrough(collection, expected, async () => {
    await victim.kill();
    expect((await settle(2)).flat()).not.toContain(victim.name);
    await victim.start();
    await eventually(async () => expect((await settle(3))[0]).toContain(victim.name));
    victim.pause();
    await settle(2);
    victim.resume();
    await settle(3);
  });
});

test("with 1 replica, a searcher that joins or leaves fails no query", async () => {
  const { cluster, collection, expected, holders, holderOfFirst, settle } = await setUp(2, 1);
  await searchThrough(collection, expected, async () => {
    const newcomer = await cluster.add("searcher");
    await eventually(async () => expect((await settle(3)).flat()).toContain(newcomer.name));
    // Only the newcomer's shards have moved.
    for (const [shard, [holder]] of (await settle(3)).entries()) {
      expect([newcomer.name, holders[shard]?.[0]]).toContain(holder);
    }
    expect(await holderOfFirst.stop()).toMatchObject({ code: 0 });
    expect((await settle(2)).flat()).not.toContain(holderOfFirst.name);
  });
});

test("a new searcher takes no traffic while it cannot fetch its shards", async () => {
  const { cluster, db, collection, expected } = await setUp(1, 1, { store: "faulty-s3" });
  cluster.proxy.inject("hang", { when: ({ url }) => url.includes("/segments/") });
  await searchThrough(collection, expected, async () => {
    await cluster.add("searcher", { until: "listening" });
    await eventually(async () => expect((await db.cluster()).searchers).toHaveLength(2));
  });
  expect(new Set((await holdersOf(db, NAME, SHARDS)).flat())).toEqual(new Set(["searcher-1"]));
});

test("searches go on while Redis is down or wiped, and while S3 is down", async () => {
  const env = { NEARFIELD_STORE_ATTEMPTS: "2" };
  const { cluster, db, collection, expected, settle } = await setUp(2, 1, {
    store: "faulty-s3",
    env,
  });
  await searchThrough(collection, expected, async () => {
    await cluster.redis.flush();
    await cluster.redis.stop();
    await cluster.node("coordinator").log.waitFor({ msg: "Redis cannot be reached" });
    cluster.proxy.inject(503);
    // A searcher reads the catalog less often than a coordinator, and than a member expires.
    await cluster.node("searcher").log.waitFor({ msg: "the catalog cannot be read" });
    expect(await failure(db.list(), "unavailable")).toContain(cluster.store);
    cluster.proxy.heal();
    await cluster.redis.restart();
    await cluster.add("searcher");
    await settle(3);
  });
});

test("a shard with no replica is an error that names it, unless partial answers are allowed", async () => {
  const { cluster, collection, expected, holders, holderOfFirst, settle } = await setUp(2, 1);
  // Without Redis nobody learns of the death, so nobody takes the shards over.
  await cluster.redis.stop();
  await holderOfFirst.kill();
  const lost = [...holders.keys()].filter((shard) => holders[shard]?.[0] === holderOfFirst.name);
  const message = await failure(collection.searchBatch(QUERIES, EVERYWHERE), "unavailable");
  expect(message).toContain(`${lost.join(", ")} of collection "${NAME}"`);

  const partial = await collection.searchBatch(QUERIES, { ...EVERYWHERE, allowPartial: true });
  expect(partial.missingShards).toEqual(lost);
  expect(partial.ids).not.toEqual(expected.ids);

  await cluster.redis.restart();
  await settle(1);
  expect(await collection.searchBatch(QUERIES, { ...EVERYWHERE, allowPartial: true })).toEqual(
    expected,
  );
});

test("with every process, Redis and every cache gone, the cluster comes back from S3", async () => {
  const { cluster, expected } = await setUp(2, 1, { nodes: { trainer: 1, builder: 1 } });
  await Promise.all(cluster.nodes().map((node) => node.kill()));
  await cluster.redis.restart();
  await rm(join(cluster.folder, "caches"), { recursive: true });
  await Promise.all(cluster.nodes().map((node) => node.start()));
  const collection = await (await cluster.connect()).collection(NAME);
  expect(await collection.searchBatch(QUERIES, EVERYWHERE)).toEqual(expected);
});

test("a searcher fetches again a cached file that was left truncated", async () => {
  const { cluster, expected, holderOfFirst: searcher } = await setUp(1, 1);
  await searcher.kill();
  const names = await readdir(searcher.cacheDir, { recursive: true });
  let cut = 0;
  for (const path of names.map((name) => join(searcher.cacheDir, name))) {
    const stats = await stat(path);
    if (!stats.isFile() || stats.size <= 1000) continue;
    await truncate(path, 1000);
    cut++;
  }
  expect(cut).toBe(SHARDS);
  await searcher.start();
  const collection = await (await cluster.connect()).collection(NAME);
  expect(await collection.searchBatch(QUERIES, EVERYWHERE)).toEqual(expected);
});

test("a segment larger than the searcher's budget is refused by name, and others are served", async () => {
  const cluster = await startCluster({ nodes: { searcher: 0 } });
  onTestFinished(() => cluster.stop());
  const searcher = await cluster.add("searcher", { args: ["--cache-bytes", "300000"] });
  const { pid } = searcher;
  const db = await cluster.connect();
  const large = await importRows(cluster, db, "large", {});
  const message = await failure(large.searchBatch(QUERIES), "resource_exhausted");
  expect(message).toMatch(/shard 0 of collection "large".*collections\/large\/segments\//);

  const small = await importRows(cluster, db, "small", { codesOnly: true });
  expect((await small.searchBatch(QUERIES)).ids).toHaveLength(800);
  expect(searcher.pid).toBe(pid);
});
