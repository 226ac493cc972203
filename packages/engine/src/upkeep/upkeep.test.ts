import { NearfieldError } from "@nearfield/common";
import { expect, test } from "vitest";
import { readSnapshot } from "../log/snapshot.ts";
import { clustered, numbered, queriesLike, shifted } from "../testing/data.ts";
import { idsOf, Mirror, rowsOf } from "../testing/mirror.ts";
import { embedded, rivalOf } from "../testing/stores.ts";
import { NAME, PATIENCE } from "../testing/workspace.ts";
import type { UpkeepPolicy } from "./policy.ts";

const ROWS = rowsOf(numbered(clustered(2000)));
const NEVER_MS = 1e9;

const backlogOf = (changes: number) => ({ entries: 1000, changes, bytes: 1e9 });

async function setUp(index: string, policy: Partial<UpkeepPolicy> = {}) {
  const errors: unknown[] = [];
  const { space, store } = await embedded({
    policy: { flushAt: backlogOf(200), idleFlushAt: backlogOf(1), idleAfterMs: 20, ...policy },
    onUpkeepError: (error) => errors.push(error),
  });
  const mirror = await Mirror.create(space, { index, shards: 2 });
  const info = () => mirror.collection.info();
  const manifest = async () => (await readSnapshot(store, NAME)).manifest;
  return { space, store, mirror, errors, info, manifest };
}

test("a backlog is flushed when it reaches its limit, and not before", async () => {
  const { mirror, info, errors } = await setUp("Flat", { idleAfterMs: NEVER_MS });
  await mirror.upsert(ROWS.slice(0, 199));
  await mirror.expectHeld();
  expect(await info()).toMatchObject({ backlog: 199, segments: 0 });
  await mirror.upsert(ROWS.slice(199, 200));
  await expect.poll(info, PATIENCE).toMatchObject({ backlog: 0, count: 200 });
  await mirror.expectHeld();
  expect(errors).toEqual([]);
});

test("a small backlog is flushed once writes have stopped", async () => {
  const { mirror, info } = await setUp("Flat");
  await mirror.upsert(ROWS.slice(0, 5));
  await expect.poll(info, PATIENCE).toMatchObject({ backlog: 0, count: 5 });
});

test("a program that writes and closes leaves its rows indexed", async () => {
  const { space, mirror } = await setUp("IVF16,SQ8", {
    flushAt: backlogOf(1e6),
    idleAfterMs: NEVER_MS,
  });
  await mirror.upsert(ROWS);
  await space.db.close();
  expect(await (await rivalOf(space)).db.list()).toMatchObject([
    { count: 2000, backlog: 0, index: "IVF16,SQ8" },
  ]);
});

test("writers that outrun the flushes wait, and the segments end up merged and trained", async () => {
  const { mirror, info, errors } = await setUp("IVF16,SQ8,RFlat", {
    waitAt: backlogOf(300),
    mostWaitMs: 120_000,
  });
  for (let start = 0; start < ROWS.length; start += 100) {
    await mirror.upsert(ROWS.slice(start, start + 100));
    expect((await info()).count).toBe(start + 100);
  }
  await expect
    .poll(info, PATIENCE)
    .toMatchObject({ backlog: 0, segments: 2, index: "IVF16,SQ8,RFlat" });
  await mirror.expectHeld();
  expect(await mirror.reference().recall(mirror.collection, queriesLike(100))).toBeGreaterThan(
    0.93,
  );
  expect(errors).toEqual([]);
});

test("after half the rows are replaced, upkeep brings back the size and recall of a fresh build", async () => {
  const { mirror, info, errors } = await setUp("IVF16,PQ8x4fs,RFlat");
  await mirror.upsert(ROWS);
  const fresh = await mirror.collection.compact();
  await mirror.upsert(rowsOf(numbered(clustered(1000, { seed: 1 }), 500)));
  await expect.poll(info, PATIENCE).toMatchObject({ backlog: 0, segments: 2 });
  expect((await info()).storedBytes / fresh.storedBytes).toBeLessThan(1.02);
  await mirror.expectHeld();
  expect(await mirror.reference().recall(mirror.collection, queriesLike(200))).toBeGreaterThan(
    0.94,
  );
  expect(errors).toEqual([]);
});

test("auto chooses again when the collection has grown, and when it has shrunk", async () => {
  const { mirror, info, errors } = await setUp("auto");
  const cells = async () => Number(/IVF(\d+)/.exec((await info()).index)?.[1] ?? 0);
  const rows = rowsOf(numbered(clustered(18_000)));
  await mirror.upsert(rows.slice(0, 4200));
  await expect.poll(cells, PATIENCE).toBeGreaterThan(0);
  const before = await cells();
  await mirror.upsert(rows.slice(4200));
  await expect.poll(cells, PATIENCE).toBeGreaterThan(before);
  await mirror.delete(idsOf(rows.slice(10)));
  await expect.poll(info, PATIENCE).toMatchObject({ index: "Flat", count: 10 });
  await mirror.expectHeld();
  expect(errors).toEqual([]);
});

test("rows that drift get a new model, and rows like the old ones do not", async () => {
  const { mirror, manifest, errors } = await setUp("IVF16,SQ8");
  await mirror.upsert(ROWS);
  await mirror.collection.compact();
  const first = await manifest();
  await mirror.upsert(rowsOf(numbered(clustered(2000, { seed: 1 }))));
  await expect.poll(async () => (await manifest()).calibration?.changes, PATIENCE).toBe(4000);
  expect((await mirror.collection.compact()).count).toBe(2000);
  expect((await manifest()).model?.key).toBe(first.model?.key);

  await mirror.upsert(rowsOf(numbered(shifted(clustered(1500, { seed: 2 }), 300))));
  await expect.poll(async () => (await manifest()).model?.key, PATIENCE).not.toBe(first.model?.key);
  expect(
    await mirror
      .reference()
      .recall(mirror.collection, shifted(queriesLike(100), 300), { strong: true }),
  ).toBeGreaterThan(0.9);
  expect(errors).toEqual([]);
});

test("a flush that fails is reported, loses nothing, and is tried again without another write", async () => {
  const { store, mirror, info, errors } = await setUp("Flat");
  store.onCreate = (key, write) =>
    key.includes("/segments/") && errors.length === 0
      ? Promise.reject(new NearfieldError("unavailable", "the store is down"))
      : write();
  await mirror.upsert(ROWS.slice(0, 300));
  await expect.poll(info, PATIENCE).toMatchObject({ backlog: 0 });
  expect(errors).toMatchObject([{ message: "the store is down" }]);
  await mirror.expectHeld();
});

test("garbage is collected by itself once the grace period has passed", async () => {
  const { store, mirror, info } = await setUp("Flat", { graceMs: 50 });
  for (const start of [0, 300]) {
    await mirror.upsert(ROWS.slice(start, start + 300));
    await expect.poll(info, PATIENCE).toMatchObject({ backlog: 0 });
  }
  await expect.poll(() => store.keys("/log/"), PATIENCE).toEqual([]);
  await mirror.expectHeld();
});
