import { expect, test } from "vitest";
import { clustered, numbered } from "../testing/data.ts";
import { idsOf, Mirror, rowsOf } from "../testing/mirror.ts";
import { embedded, rivalOf } from "../testing/stores.ts";
import { NAME } from "../testing/workspace.ts";
import { collectGarbage } from "./gc.ts";

const ROWS = rowsOf(numbered(clustered(1000)));
const HOUR_MS = 3_600_000;

/** Half of the rows are deleted, and the first segments and the whole log are garbage. */
async function afterCompaction() {
  const { space, store } = await embedded({ upkeep: false });
  const mirror = await Mirror.indexed(space, ROWS, { index: "IVF16,SQ8,RFlat", shards: 2 });
  await mirror.delete(idsOf(ROWS.slice(500)));
  await mirror.collection.compact();
  const bytesStored = async () =>
    (await store.list("collections/"))
      .filter(({ key }) => !key.includes("/manifests/"))
      .reduce((bytes, { sizeBytes }) => bytes + sizeBytes, 0);
  const expectHeldAfterRestart = async () => {
    const collection = await (await rivalOf(space)).db.collection(NAME);
    await mirror.expectHeld(collection);
    expect((await collection.verify()).problems).toEqual([]);
  };
  return { space, store, mirror, bytesStored, expectHeldAfterRestart };
}

test("gc leaves just what the collection refers to, and a second one finds nothing", async () => {
  const { space, store, mirror, bytesStored, expectHeldAfterRestart } = await afterCompaction();
  await mirror.upsert(ROWS.slice(990));
  const before = await store.list("collections/");
  const report = await space.db.gc({ graceMs: 0 });
  const left = await store.keys();
  const gone = before.filter(({ key }) => !left.includes(key));
  expect(report).toEqual({
    objects: gone.length,
    bytes: gone.reduce((bytes, { sizeBytes }) => bytes + sizeBytes, 0),
  });
  expect(await bytesStored()).toBe((await mirror.collection.info()).storedBytes);
  expect(await store.keys("/manifests/")).toHaveLength(1);
  expect(await store.keys("/log/")).toHaveLength(1);
  expect(await space.db.gc({ graceMs: 0 })).toEqual({ objects: 0, bytes: 0 });
  await expectHeldAfterRestart();
});

test("nothing is deleted until the grace period has passed", async () => {
  const { space, store, mirror, bytesStored } = await afterCompaction();
  const before = await store.keys();
  await space.db.gc();
  await collectGarbage(store, { graceMs: HOUR_MS, nowMs: Date.now() + HOUR_MS / 2 });
  expect(await store.keys()).toEqual(before);
  await collectGarbage(store, { graceMs: HOUR_MS, nowMs: Date.now() + HOUR_MS });
  expect(await bytesStored()).toBe((await mirror.collection.info()).storedBytes);
});

test("a process whose snapshot has been collected reads and writes the present one", async () => {
  const { space, mirror, expectHeldAfterRestart } = await afterCompaction();
  const behind = await (await rivalOf(space)).db.collection(NAME);
  await mirror.upsert(ROWS.slice(900));
  await mirror.collection.reindex();
  await space.db.gc({ graceMs: 0 });
  expect(await behind.get([999])).toMatchObject([{ id: 999n }]);
  await behind.upsert(ROWS.slice(600, 601));
  mirror.note(ROWS.slice(600, 601));
  await expectHeldAfterRestart();
});

test.each(["/folded", "/models/", "/run-", "/segments/", "/calibration", "/manifests/"])(
  "a write, a compaction and gc just before a reindex writes %s lose nothing",
  async (part) => {
    const { space, store, mirror, expectHeldAfterRestart } = await afterCompaction();
    await mirror.upsert(ROWS.slice(900));
    const { db } = await rivalOf(space);
    store.before(part, async () => {
      const theirs = await db.collection(NAME);
      await theirs.delete({ ids: [0] });
      await theirs.compact();
      await db.gc({ graceMs: 0 });
    });
    // A commit that gc overtakes cannot tell whether it happened, and asks to be tried again.
    const reindex = () => mirror.collection.reindex({ index: "IVF8,Flat" });
    if (part === "/manifests/") await expect(reindex()).rejects.toThrow("try again");
    expect((await reindex()).index).toBe("IVF8,Flat");
    mirror.rows.delete(0n);
    await expectHeldAfterRestart();
  },
);
