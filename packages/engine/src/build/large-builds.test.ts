// What only builds of many tasks do. Tiny budgets make small inputs look that large.

import { utimes, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { NearfieldError } from "@nearfield/common";
import { FolderStore } from "@nearfield/store";
import { expect, test, vi } from "vitest";
import { emptyManifest } from "../catalog/manifest.ts";
import { newSettings } from "../catalog/settings.ts";
import { openEmbedded } from "../open.ts";
import { at, clustered, flatten, numbered } from "../testing/data.ts";
import { Reference } from "../testing/reference.ts";
import { embedded, TINY_BUDGET, type WatchedStore } from "../testing/stores.ts";
import { failure, NAME } from "../testing/workspace.ts";
import { DEFAULT_BUDGET } from "./budget.ts";
import { planBuild } from "./build-plan.ts";
import { countRows, type InputRange, splitRange } from "./input-range.ts";

/** 50 rows to a map task, so `ROWS` are worth resuming. */
const BUDGET = { ...TINY_BUDGET, rangeBytes: 6400 };
const ROWS = clustered(3500);
const MAP_TASKS = 70;
const OPTIONS = { index: "IVF16,SQ8" };

function planOf(...files: { name: string; rows: number }[]) {
  const ranges = files.flatMap(({ name, rows }): InputRange[] => {
    const source = { kind: "file", file: { kind: "local", name } } as const;
    return splitRange({ source, name, start: 0, rows, rowBytes: 128 }, 2 ** 18);
  });
  const base = emptyManifest(newSettings({ dimension: 128 }), 1);
  return planBuild(base, { ranges, hasIds: false, trainingRanges: [] }, DEFAULT_BUDGET).ranges;
}

test.each([
  { rows: 1e8, mostMib: 32 },
  { rows: 1e9, mostMib: 128 },
  { rows: 4e9, mostMib: 128 },
])("$rows rows are planned in ranges of $mostMib MiB", ({ rows, mostMib }) => {
  const ranges = planOf({ name: "a", rows });
  expect(Math.round((Math.max(...ranges.map((range) => range.rows)) * 128) / 2 ** 20)).toBe(
    mostMib,
  );
  expect(countRows(ranges)).toBe(rows);
  expect(ranges.filter(({ start, firstId }) => String(start) !== firstId)).toEqual([]);
});

test("a range never spans two files", () => {
  const ranges = planOf({ name: "a", rows: 1 }, { name: "b", rows: 1e9 }, { name: "b", rows: 7 });
  expect(ranges.at(0)).toMatchObject({ name: "a", rows: 1 });
  expect(ranges.at(-1)).toMatchObject({ name: "b", start: 0, rows: 7 });
});

/** Gives the keys that are written from now on. Those that contain `failing` fail. */
function watchWrites(store: WatchedStore, failing?: string): string[] {
  const written: string[] = [];
  store.onCreate = async (key, write) => {
    if (failing && key.includes(failing)) throw new NearfieldError("unavailable", "it is down");
    written.push(key);
    return write();
  };
  return written;
}

const runsIn = (keys: string[]) => keys.filter((key) => key.includes("/run-"));

test("an interrupted import repeats no finished task, and deletes its runs early", async () => {
  const { space, store } = await embedded({ budget: BUDGET, upkeep: false });
  const file = await space.writeVectors(ROWS);
  const written = watchWrites(store);
  const controller = new AbortController();
  const cancelled = space.db.import(NAME, file, {
    ...OPTIONS,
    signal: controller.signal,
    onProgress: () => runsIn(written).length > 20 && controller.abort(),
  });
  await failure(cancelled, "cancelled");

  const next = watchWrites(store, "/calibration");
  await failure(space.db.import(NAME, file, OPTIONS), "unavailable");
  expect(runsIn([...written, ...next])).toHaveLength(MAP_TASKS);
  expect(next.filter((key) => key.includes("/models/"))).toEqual([]);
  expect(await store.keys("/run-")).toEqual([]);

  const last = watchWrites(store);
  await space.db.import(NAME, file, OPTIONS);
  expect(last.filter((key) => !/\/(calibration|manifests|pins)/.test(key))).toEqual([]);
  expect(await store.keys("/builds/")).toEqual([]);
  await new Reference(numbered(ROWS)).expectHeldBy(await space.db.collection(NAME));
});

test("an import starts afresh once its file or its collection has changed", async () => {
  const { space, store } = await embedded({ budget: BUDGET, upkeep: false });
  const collection = await space.db.createCollection(NAME, { dimension: 16, ...OPTIONS });
  const file = await space.writeVectors(ROWS);
  const writesFirstRun = async (): Promise<boolean> => {
    const written = watchWrites(store, "/run-3");
    await failure(space.db.import(NAME, file), "unavailable");
    return written.some((key) => key.endsWith("/run-0"));
  };
  expect([await writesFirstRun(), await writesFirstRun()]).toEqual([true, false]);
  await utimes(file, 0, 0);
  expect(await writesFirstRun()).toBe(true);
  await collection.upsert([{ id: 1, vector: at(ROWS, 0) }]);
  expect(await writesFirstRun()).toBe(true);
});

test("the same import twice at once adds its rows twice", async () => {
  const { space } = await embedded({ budget: BUDGET, upkeep: false });
  const twin = openEmbedded(new FolderStore(space.storeFolder), { budget: BUDGET, upkeep: false });
  const file = await space.writeVectors(ROWS);
  await Promise.all([space.db, twin].map((db) => db.import(NAME, file, OPTIONS)));
  await twin.close();
  const collection = await space.db.collection(NAME);
  expect((await collection.verify()).problems).toEqual([]);
  await new Reference(numbered([...ROWS, ...ROWS])).expectHeldBy(collection);
});

test("gc deletes the work of an import that is not resumed", async () => {
  const { space, store } = await embedded({ budget: BUDGET, upkeep: false });
  const file = await space.writeVectors(ROWS.with(3333, Array(16).fill(0)));
  await failure(space.db.import(NAME, file, { metric: "cosine" }), "invalid_argument");
  expect(await store.keys("/run-")).not.toEqual([]);
  await space.db.gc({ graceMs: 0 });
  expect((await store.keys()).filter((key) => !key.includes("/manifests/"))).toEqual([]);
});

test("a process reads a large model once, but verify reads it again", async () => {
  const budget = { ...DEFAULT_BUDGET, rangeBytes: 400_000 };
  const { space, store } = await embedded({ budget, upkeep: false });
  const reads = vi.spyOn(store, "read");
  const dimension = 512;
  const collection = await space.importVectors(clustered(600, { dimension }), { index: "PQ8" });
  await collection.searchBatch(flatten(clustered(2, { dimension })));
  const [key = ""] = await store.keys("/models/");
  expect(reads.mock.calls.filter(([read]) => read === key)).toHaveLength(1);

  await writeFile(join(space.storeFolder, key), "damaged");
  expect((await collection.verify()).problems).toEqual([expect.stringContaining(key)]);
});

test("ranges of bases are cut to fit their images, and every row keeps its id", async () => {
  const { space } = await embedded({ budget: BUDGET, upkeep: false });
  const bases = ROWS.slice(0, 300);
  const file = await space.write("csv", bases.map((basis) => basis.join(",")).join("\n"));
  await space.db.import(NAME, file, { rank: 2, index: "StableLSH4x1" });
  const rows = await (await space.db.collection(NAME)).get([...bases.keys()]);
  expect(rows.map((row) => row?.vector)).toEqual(bases.map((basis) => Float32Array.from(basis)));
});
