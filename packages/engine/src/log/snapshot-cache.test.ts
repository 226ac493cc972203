import { FolderStore } from "@nearfield/store";
import { expect, test, vi } from "vitest";
import { failure, NAME, temporaryFolder } from "../testing/workspace.ts";
import { commit, dropCollection, readHead } from "./catalog.ts";
import { emptyManifest } from "./manifest.ts";
import { newSettings } from "./settings.ts";
import { SnapshotCache } from "./snapshot-cache.ts";

async function setUp() {
  const store = new FolderStore(await temporaryFolder());
  const clock = { nowMs: 0 };
  const cache = new SnapshotCache(store, () => clock.nowMs);
  const commitNext = async () =>
    commit(store, await readHead(store, NAME), emptyManifest(newSettings({ dimension: 2 })));
  await commitNext();
  return { store, clock, cache, commitNext, recent: async () => (await cache.recent(NAME)).number };
}

test("another process's commit is seen after a second", async () => {
  const { clock, commitNext, recent } = await setUp();
  await recent();
  await commitNext();
  clock.nowMs = 999;
  expect(await recent()).toBe(1);
  clock.nowMs = 1000;
  expect(await recent()).toBe(2);
});

test("latest sees a commit at once, and so does recent after it or after forget", async () => {
  const { cache, commitNext, recent } = await setUp();
  await recent();
  await commitNext();
  expect((await cache.latest(NAME)).number).toBe(2);
  expect(await recent()).toBe(2);
  await commitNext();
  cache.forget(NAME);
  expect(await recent()).toBe(3);
});

test("queries that arrive together share one read", async () => {
  const { store, recent } = await setUp();
  const read = vi.spyOn(store, "read");
  await Promise.all([recent(), recent(), recent()]);
  expect(read).toHaveBeenCalledTimes(1);
});

test("a read that a commit overtakes is not kept", async () => {
  const { store, cache, commitNext, recent } = await setUp();
  vi.spyOn(store, "read").mockImplementationOnce(async (key) => {
    await commitNext();
    cache.forget(NAME);
    return store.read(key);
  });
  expect(await recent()).toBe(1);
  expect(await recent()).toBe(2);
});

test("neither a dropped collection nor its absence is remembered", async () => {
  const { store, cache, commitNext, recent } = await setUp();
  await recent();
  await dropCollection(store, NAME);
  await failure(cache.latest(NAME), "not_found");
  await failure(recent(), "not_found");
  await commitNext();
  expect(await recent()).toBe(3);
});
