import { NearfieldError } from "@nearfield/common";
import { expect, test } from "vitest";
import { clustered, numbered } from "../testing/data.ts";
import { Mirror, rowsOf } from "../testing/mirror.ts";
import { embedded, rivalOf } from "../testing/stores.ts";
import { failure, NAME } from "../testing/workspace.ts";

const ROWS = rowsOf(numbered(clustered(300)));

async function setUp(options: Parameters<typeof embedded>[0] = {}) {
  const { space, store } = await embedded({ upkeep: false, ...options });
  const mirror = await Mirror.create(space);
  const rival = (await rivalOf(space)).db;
  const theirs = await rival.collection(NAME);
  return { rival, store, mirror, collection: mirror.collection, theirs };
}

function waitingAt(changes: number, mostWaitMs: number) {
  return { waitAt: { entries: 1000, changes, bytes: 1e9 }, mostWaitMs };
}

test("concurrent upserts share a few entries, and take effect in the order of their calls", async () => {
  const { store, mirror, collection, theirs } = await setUp();
  const rows = ROWS.map((row, call) => ({ ...row, id: BigInt(call % 40), attributes: { call } }));
  await Promise.all(rows.map((row) => collection.upsert([row])));
  mirror.note(rows);
  expect((await store.keys("/log/")).length).toBeLessThanOrEqual(3);
  await mirror.expectHeld(theirs);
});

test("deletes keep their place among concurrent upserts", async () => {
  const { mirror, collection } = await setUp();
  const rows = rowsOf(numbered(clustered(4)), (row) => ({ row }));
  await mirror.upsert(rows.slice(3));
  const results = await Promise.all([
    collection.upsert(rows),
    collection.delete({ ids: [0, 1] }),
    collection.upsert(rows.slice(1, 2)),
    collection.delete({ filter: "row >= 2" }),
    collection.upsert(rows.slice(3)),
  ]);
  expect(results).toMatchObject([{}, { deleted: 2 }, {}, { deleted: 2 }, {}]);
  mirror.note(rows.slice(1, 2));
  await mirror.expectHeld();
});

test("a refused or cancelled write spares the others of its group", async () => {
  const { mirror, collection } = await setUp();
  const vector = Array(16).fill(1);
  const controller = new AbortController();
  const calls = Promise.all([
    mirror.upsert([{ id: 0n, vector, attributes: { a: 1 } }]),
    failure(collection.upsert([{ id: 1, vector: vector.with(3, Number.NaN) }]), "invalid_argument"),
    failure(collection.upsert([{ id: 2, vector, attributes: { a: "x" } }]), "invalid_argument"),
    failure(collection.upsert([{ id: 3, vector }], controller), "cancelled"),
    mirror.upsert([{ id: 4n, vector }]),
  ]);
  controller.abort();
  await calls;
  await mirror.expectHeld();
});

test("the caller may reuse its arrays once an upsert has resolved", async () => {
  const { collection } = await setUp();
  const [ids, vectors] = [BigUint64Array.of(7n), new Float32Array(16).fill(0.5)];
  await collection.upsert({ ids, vectors });
  ids.fill(8n);
  vectors.fill(9);
  expect(await collection.search(Array(16).fill(0.5))).toEqual([{ id: 7n, distance: 0 }]);
});

test("a write that loses its number to another writer comes after that one's", async () => {
  const { store, mirror, theirs } = await setUp();
  store.before("/log/", () => theirs.upsert(ROWS.slice(0, 20)));
  mirror.note(ROWS.slice(0, 20));
  await mirror.upsert(rowsOf(numbered(clustered(20, { seed: 1 }), 10)));
  await mirror.expectHeld();
  await mirror.expectHeld(theirs);
});

test.each([false, true])(
  "after a write fails (stored: %s), reads agree with the store and writes go on",
  async (isStored) => {
    const { store, mirror, collection, theirs } = await setUp();
    store.onCreate = async (_, write) => {
      if (isStored) await write();
      throw new NearfieldError("unavailable", "the store is down");
    };
    await failure(collection.upsert(ROWS.slice(0, 5)), "unavailable");
    if (isStored) mirror.note(ROWS.slice(0, 5));
    await mirror.expectHeld();
    store.onCreate = (_, write) => write();
    await mirror.upsert(ROWS.slice(5, 9));
    await mirror.expectHeld(theirs);
  },
);

test("a stalled writer that creates a collected number again is not acknowledged", async () => {
  const { rival, store, mirror, collection, theirs } = await setUp();
  store.before("/log/", async () => {
    await theirs.upsert(ROWS.slice(0, 5));
    await theirs.compact();
    await rival.gc({ graceMs: 0 });
  });
  await failure(collection.upsert(ROWS.slice(5, 9)), "unavailable");
  mirror.note(ROWS.slice(0, 5));
  await mirror.expectHeld();
});

test("a full backlog refuses writes until it is compacted", async () => {
  const { mirror, collection } = await setUp({ policy: waitingAt(100, 0) });
  await mirror.upsert(ROWS.slice(0, 99));
  await mirror.upsert(ROWS.slice(99, 120));
  for (const call of [() => collection.upsert(ROWS), () => collection.delete({ ids: [0] })]) {
    expect(await failure(call(), "resource_exhausted")).toMatch(/120 writes.*try again/);
  }
  await mirror.beforeAndAfterCompaction();
  await mirror.upsert(ROWS);
  await mirror.expectHeld();
});

test("a writer that waits for room goes on when another process has made some", async () => {
  const { mirror, theirs } = await setUp({ policy: waitingAt(100, 120_000) });
  await mirror.upsert(ROWS.slice(0, 100));
  const waiting = mirror.upsert(ROWS.slice(100, 130));
  expect((await theirs.info()).count).toBe(100);
  await theirs.compact();
  await waiting;
  expect(await theirs.info()).toMatchObject({ count: 130, backlog: 30 });
});
