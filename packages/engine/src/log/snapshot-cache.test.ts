import { FolderStore } from "@nearfield/store";
import { expect, test, vi } from "vitest";
import { commit, dropCollection, readHead } from "../catalog/catalog.ts";
import { emptyManifest } from "../catalog/manifest.ts";
import { newSettings } from "../catalog/settings.ts";
import { failure, NAME, temporaryFolder } from "../testing/workspace.ts";
import { SnapshotCache } from "./snapshot-cache.ts";

async function setUp() {
  const store = new FolderStore(await temporaryFolder());
  const clock = { nowMs: 0 };
  const cache = new SnapshotCache(store, () => clock.nowMs);
  const commitNext = async () => {
    const head = await readHead(store, NAME);
    const manifest = head.manifest ?? emptyManifest(newSettings({ dimension: 2 }), head.number + 1);
    await commit(store, head, { manifest });
  };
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

test("queries that arrive together share their reads", async () => {
  const { store, recent } = await setUp();
  const read = vi.spyOn(store, "read");
  await new SnapshotCache(store).recent(NAME);
  const readsOfOne = read.mock.calls.length;
  read.mockClear();
  await Promise.all(Array.from({ length: 20 }, recent));
  // The others may have asked after the first one's read began, and so share a second.
  expect(read.mock.calls.length).toBeLessThanOrEqual(2 * readsOfOne);
});

test("a read that a commit overtakes is not kept", async () => {
  const { store, cache, commitNext, recent } = await setUp();
  await recent();
  cache.forget(NAME);
  // The last thing that a read does is to list the later manifests.
  vi.spyOn(store, "list").mockImplementationOnce(async (prefix, after) => {
    const answer = await store.list(prefix, after);
    await commitNext();
    cache.forget(NAME);
    return answer;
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
