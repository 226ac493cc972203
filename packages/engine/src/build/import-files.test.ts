import { mkdir, readdir, utimes, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { NearfieldError } from "@nearfield/common";
import { expect, test } from "vitest";
import { objectsOf } from "../catalog/manifest.ts";
import { readSnapshot } from "../log/snapshot.ts";
import { clustered, flatten, npyFile, numbered, queriesLike } from "../testing/data.ts";
import { Reference } from "../testing/reference.ts";
import { embedded, rivalOf, TINY_BUDGET, type WatchedStore } from "../testing/stores.ts";
import { failure, NAME } from "../testing/workspace.ts";

const OLD = numbered(clustered(300));
const NEW = numbered(clustered(300, { seed: 1 }), 200);
const OPTIONS = { index: "IVF16,SQ8" };

const outage = () => new NearfieldError("unavailable", "the store is down");

/** The objects, other than manifests, that the collection does not refer to. */
async function garbageIn(store: WatchedStore): Promise<string[]> {
  const used = objectsOf((await readSnapshot(store, NAME)).manifest).map(({ key }) => key);
  return (await store.keys()).filter((key) => !key.includes("/manifests/") && !used.includes(key));
}

test.each([
  { what: "an append", old: OLD, kinds: ["input", "run", "segments", "hidden", "calibration"] },
  { what: "a retraining", old: OLD.slice(0, 100), kinds: ["queries", "models", "calibration"] },
])("$what that fails at any write leaves the old state", async ({ old, kinds }) => {
  const { space, store } = await embedded({ budget: TINY_BUDGET, upkeep: false });
  const collection = await space.importEntries(old, OPTIONS);
  const [file, before] = [await space.writeEntries(NEW), await store.keys()];
  const failed: string[] = [];
  while (!failed.at(-1)?.includes("/manifests/")) {
    let writesLeft = failed.length;
    store.onCreate = (key, write) => {
      // Only a slow build writes a pin, and it goes on without one.
      if (key.includes("/pins/") || writesLeft-- !== 0) return write();
      failed.push(key);
      return Promise.reject(outage());
    };
    await failure(space.db.import(NAME, file), "unavailable");
    await new Reference(old).expectHeldBy(collection);
    // A commit that fails may yet have happened, so what it refers to has to stay.
    if (!failed.at(-1)?.includes("/manifests/")) expect(await store.keys()).toEqual(before);
  }
  for (const kind of kinds) expect(failed.join()).toContain(kind);
  await space.db.import(NAME, file);
  await new Reference([...old, ...NEW]).expectHeldBy(collection);
});

test("a commit that is written but reported as failed keeps its segments", async () => {
  const { space, store } = await embedded({ upkeep: false });
  const collection = await space.importEntries(OLD, OPTIONS);
  store.onCreate = async (key, write) => {
    const created = await write();
    if (key.includes("/manifests/")) throw outage();
    return created;
  };
  await failure(space.importEntries(NEW), "unavailable");
  await new Reference([...OLD, ...NEW]).expectHeldBy(collection);
  expect((await collection.verify()).problems).toEqual([]);
});

test("an import that loses the race to commit starts over from the winner's rows", async () => {
  const { space, store } = await embedded({ upkeep: false });
  const rival = await rivalOf(space);
  const [theirs, ours] = [clustered(300), clustered(20, { seed: 1 })];
  store.before("/manifests/", () => rival.importVectors(theirs, OPTIONS));
  const collection = await space.importVectors(ours, OPTIONS);
  await new Reference(numbered([...theirs, ...ours])).expectHeldBy(collection);
  expect(await garbageIn(store)).toEqual([]);
});

test("an import that loses to a collection of another dimension is refused", async () => {
  const { space, store } = await embedded({ upkeep: false });
  const rival = await rivalOf(space);
  store.before("/manifests/", () => rival.importVectors([[1, 2]]));
  expect(await failure(space.importEntries(OLD), "invalid_argument")).toContain("dimension 16");
  expect(await garbageIn(store)).toEqual([]);
});

test("an import that always loses gives up, and leaves nothing", async () => {
  const { space, store } = await embedded({ upkeep: false });
  const rival = await rivalOf(space);
  store.onCreate = async (key, write) => {
    if (key.includes("/manifests/")) await rival.importVectors([[1]]);
    return write();
  };
  expect(await failure(space.importVectors([[2]]), "aborted")).toContain("try again");
  expect(await garbageIn(store)).toEqual([]);
});

test("a tune that loses the race keeps the winner's rows", async () => {
  const { space, store } = await embedded({ upkeep: false });
  const collection = await space.importEntries(OLD, OPTIONS);
  const rival = await rivalOf(space);
  store.before("/manifests/", () => rival.importEntries(NEW));
  const info = await collection.tune(flatten(queriesLike(20)));
  expect(info).toMatchObject({ count: 500, calibration: { source: "queries" } });
});

test.each(["/input-", "/run-", "/segments/", ".hidden", "/calibration", "/manifests/"])(
  "a drop just before an import writes %s leaves only the import's rows",
  async (part) => {
    const { space, store } = await embedded({ upkeep: false });
    await space.importEntries(OLD, OPTIONS);
    const rival = await rivalOf(space);
    store.before(part, () => rival.db.drop(NAME));
    const collection = await space.importEntries(NEW, OPTIONS);
    await new Reference(NEW).expectHeldBy(collection);
    expect(await garbageIn(store)).toEqual([]);
  },
);

test("a drop that loses the race to an import still deletes everything", async () => {
  const { space, store } = await embedded({ upkeep: false });
  await space.importEntries(OLD, OPTIONS);
  const rival = await rivalOf(space);
  store.before("/manifests/", () => rival.importEntries(NEW));
  await space.db.drop(NAME);
  expect((await store.keys()).filter((key) => !key.includes("/manifests/"))).toEqual([]);
  expect(await rival.db.list()).toEqual([]);
});

test("a search that finds its segments dropped by another process reads the new ones", async () => {
  const { space } = await embedded({ upkeep: false });
  const collection = await space.importEntries(OLD, OPTIONS);
  const rival = await rivalOf(space);
  await rival.db.drop(NAME);
  await rival.importEntries(NEW);
  await new Reference(NEW).expectExact(collection, queriesLike(3), { exact: true });
});

test("a file that shrinks during its import is refused", async () => {
  const { space, store } = await embedded({ upkeep: false });
  const file = await space.writeVectors(clustered(500));
  store.before("/models/", () => writeFile(file, npyFile(clustered(400), "float32")));
  expect(await failure(space.db.import(NAME, file), "aborted")).toContain(`${file} changed`);
  expect(await store.keys()).toEqual([]);
});

test("what a killed process left behind is ignored, and its old temporary files are removed", async () => {
  const { space } = await embedded({ upkeep: false });
  await space.importEntries(OLD, OPTIONS);
  const temporary = join(space.storeFolder, ".nearfield-tmp-of-a-killed-process");
  await writeFile(temporary, "half a segm");
  await utimes(temporary, 0, 0);
  for (const folder of [`${NAME}/builds/dead`, `${NAME}/segments`, "never-committed/models"]) {
    await mkdir(join(space.storeFolder, "collections", folder), { recursive: true });
    await writeFile(join(space.storeFolder, "collections", folder, "dead-000000"), "cut sho");
  }

  const restarted = await rivalOf(space);
  const collection = await restarted.importEntries(NEW);
  await new Reference([...OLD, ...NEW]).expectHeldBy(collection);
  expect((await collection.verify()).problems).toEqual([]);
  expect(await restarted.db.list()).toMatchObject([{ name: NAME }]);
  expect(await readdir(space.storeFolder)).toEqual(["collections"]);
});
