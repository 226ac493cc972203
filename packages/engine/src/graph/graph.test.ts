import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { checkGraphSettings, type GraphSettings } from "@nearfield/common";
import { descendInMemory, Runtime } from "@nearfield/native";
import { expect, onTestFinished, test } from "vitest";
import type { EngineDatabase } from "../database.ts";
import { at, clustered, DIMENSION, flatten, named, numbered } from "../testing/data.ts";
import { checkGraph, readGraph } from "../testing/graphs.ts";
import { Reference } from "../testing/reference.ts";
import { embedded, rivalOf, TINY_BUDGET } from "../testing/stores.ts";
import { failure, NAME } from "../testing/workspace.ts";
import { collectGarbage } from "../upkeep/gc.ts";

/** Enough for several cells. */
const ROWS = clustered(2100, { clusters: 3 });
const FLAT = { index: "Flat" };
const JOB = "graph-of-things";

async function filled(rows = ROWS) {
  const { space, store } = await embedded({ upkeep: false });
  return { space, store, things: await space.importVectors(rows, FLAT) };
}

test("in any number of partitions, the graph is that of the builder in memory", async () => {
  const { things } = await filled();
  const runtime = new Runtime(1);
  onTestFinished(() => runtime.close());
  const settings = { k: 6, listSize: 6, sampleRate: 0.5, metric: "l1" } as const;
  const rows = { count: ROWS.length, dimension: DIMENSION, vectors: flatten(ROWS) };
  const expected = await descendInMemory(runtime, rows, {
    ...checkGraphSettings(settings),
    ...settings,
  });
  for (const partitions of [1, 7]) {
    const graph = await things.graph({ ...settings, partitions });
    const { neighbours, distances } = await readGraph(graph);
    expect(graph.partitions).toBeGreaterThanOrEqual(partitions / 2);
    expect(graph.evaluations).toBe(expected.evaluations);
    expect(neighbours.map(Number)).toEqual([...expected.neighbours]);
    expect(distances).toEqual([...expected.distances]);
  }
});

test("from a random start, small tasks that two processes both run give the same graph", async () => {
  const { space } = await embedded({ upkeep: false, budget: TINY_BUDGET });
  const entries = named(clustered(2100, { clusters: 3, dimension: 4 }));
  const things = await space.importEntries(entries, { index: "IVF4,Flat" });
  const settings: GraphSettings = { k: 7, listSize: 12, sampleRate: 0.9, start: "random" };
  const whole = await things.graph(settings);
  expect(await checkGraph(whole, new Reference(entries))).toBeGreaterThan(0.95);

  // Below the least that a caller may ask for, so that joins are cut into batches and parts.
  const small = { ...checkGraphSettings(settings), metric: "l2", taskBytes: 700_000 } as const;
  const [manifest = 0, position = 0] = whole.snapshot.split(".").map(Number);
  const request = {
    collection: NAME,
    manifest,
    position,
    idType: "string",
    settings: small,
  } as const;
  const drivers = [space.db, (await rivalOf(space)).db] as EngineDatabase[];
  for (const { jobs } of drivers) await jobs.submit(JOB, { kind: "graph", ...request });
  const { graph: report, error } = await space.db.jobs.watch(JOB);
  expect({ error, rounds: report?.rounds }).toEqual({ rounds: whole.rounds });
  expect(report?.partitions).toBeGreaterThan(1);
  const { graphs } = at(drivers, 0);
  const parts = { ...whole, pages: () => graphs.pages(JOB) };
  expect(await readGraph(parts)).toEqual(await readGraph(whole));
});

test("a cancelled graph resumes at its last task, on its own snapshot, and leaves no scratch", async () => {
  const { space, store, things } = await filled();
  await things.delete({ ids: [0] });
  const stop = new AbortController();
  const { db: rival } = await rivalOf(space);
  store.before("round-1/join-0", async () => {
    const same = await rival.collection(NAME);
    await same.delete({ ids: [1] });
    await same.compact();
    await rival.gc({ graceMs: 0 });
    stop.abort();
  });
  const options = { k: 3, partitions: 2, jobId: JOB };
  await failure(things.graph({ ...options, signal: stop.signal }), "cancelled");
  expect(await store.keys("input/")).toEqual([]);

  const written: string[] = [];
  store.onCreate = (key, write) => {
    written.push(key);
    return write();
  };
  const graph = await things.graph(options);
  expect(written.filter((key) => /input|round-0|round-1\/plan/.test(key))).toEqual([]);
  expect(await checkGraph(graph, new Reference(numbered(ROWS).slice(1)))).toBeGreaterThan(0.95);
  expect(await store.keys("/builds/")).toEqual([]);

  await space.db.gc({ graceMs: 0 });
  expect(await store.keys("/graphs/")).not.toEqual([]);
  await collectGarbage(store, { graceMs: 0, nowMs: Date.now() + 8 * 24 * 3600_000 });
  expect(await store.keys("/graphs/")).toEqual([]);
});

test("gc takes a cancelled graph's scratch, after which it cannot be resumed", async () => {
  const { space, store, things } = await filled(clustered(50));
  store.onCreate = async (key, write) => {
    if (key.includes("place-0")) await space.db.jobs.cancel(JOB);
    return write();
  };
  await failure(things.graph({ jobId: JOB }), "cancelled");
  await space.db.gc({ graceMs: 0 });
  expect(await store.keys("/builds/")).toEqual([]);
  expect(await failure(things.graph({ jobId: JOB }), "failed_precondition")).toContain("collected");
});

test("damage to a piece is reported with its key, and a retry does not trust the old work", async () => {
  const { space, store, things } = await filled(clustered(50));
  store.before("placed", async () => {
    const path = join(space.storeFolder, at(await store.keys("place-0.0"), 0));
    await writeFile(path, (await readFile(path)).fill(7, 40, 48));
  });
  expect(await failure(things.graph({ jobId: JOB }), "data_loss")).toMatch(/place-0.0.*checksum/);
  expect(
    await checkGraph(await things.graph({ jobId: JOB }), new Reference(numbered(clustered(50)))),
  ).toBe(1);
  await space.db.drop(NAME);
  expect(await store.keys("/graphs/")).toEqual([]);
});

test("no rows, one row, and rows of two types that are only in the log have graphs", async () => {
  const { space } = await embedded({ upkeep: false });
  const things = await space.db.createCollection(NAME, { dimension: 2 });
  expect(await readGraph(await things.graph())).toEqual({ ids: [], neighbours: [], distances: [] });
  await things.upsert([{ id: 2n ** 63n, vector: Uint8Array.of(1, 2) }]);
  const alone = await things.graph({ start: "random" });
  expect(await readGraph(alone)).toEqual({ ids: [2n ** 63n], neighbours: [], distances: [] });
  await things.compact();
  await things.upsert([{ id: 4, vector: [1.5, 2] }]);
  expect(await readGraph(await things.graph({ start: "random", partitions: 3 }))).toEqual({
    ids: [4n, 2n ** 63n],
    neighbours: [2n ** 63n, 4n],
    distances: [0.25, 0.25],
  });
});
