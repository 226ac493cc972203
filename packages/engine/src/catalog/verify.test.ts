import { readFile, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { hasCode } from "@nearfield/common";
import { IS_THOROUGH } from "@nearfield/test-servers/depth";
import { describe, expect, test } from "vitest";
import { readSnapshot } from "../log/snapshot.ts";
import { open } from "../open.ts";
import { at, clustered, flatten, named, numbered, queriesLike } from "../testing/data.ts";
import { embedded, rivalOf } from "../testing/stores.ts";
import { failure, NAME } from "../testing/workspace.ts";

const QUERIES = flatten(queriesLike(4));
const VERSION_OFFSET = 8;

function flipped(bytes: Buffer, offset: number): Uint8Array {
  return Uint8Array.from(bytes).fill(~at(bytes, offset), offset, offset + 1);
}

const DAMAGES: Record<string, (path: string, bytes: Buffer) => Promise<void>> = {
  "has a flipped byte": (path, bytes) => writeFile(path, flipped(bytes, bytes.length >> 1)),
  "is cut short": (path, bytes) => writeFile(path, bytes.subarray(0, -7)),
  "is empty": (path) => writeFile(path, ""),
  "has grown": (path, bytes) => writeFile(path, Buffer.concat([bytes, Buffer.alloc(64)])),
  "is missing": (path) => rm(path),
};

/** A collection with one object of each kind, which nothing has mapped yet. */
async function storedCollection(entriesOf = numbered, index = "IVF8,PQ8x4fs,RFlat") {
  const { space, store } = await embedded({ upkeep: false });
  const entries = entriesOf(clustered(300));
  const collection = await space.importEntries([...entries, ...entries.slice(0, 9)], { index });
  const { model, segments } = (await readSnapshot(store, NAME)).manifest;
  const keys = {
    model: model?.key ?? "",
    segment: at(segments, 0).key,
    mask: at(segments, 0).hidden?.key ?? "",
    manifest: at(await store.list(`collections/${NAME}/manifests/`), 0).key,
  };
  const pathOf = (kind: keyof typeof keys) => join(space.storeFolder, keys[kind]);
  const damage = async (kind: keyof typeof keys, how: string) =>
    DAMAGES[how]?.(pathOf(kind), await readFile(pathOf(kind)));
  return { space, store, collection, keys, pathOf, damage, ids: entries.map(([id]) => id) };
}

test("verify reads every object of a sound collection", async () => {
  const { store, collection, keys } = await storedCollection();
  const sizes = await Promise.all([keys.model, keys.segment, keys.mask].map((k) => store.size(k)));
  const bytes = sizes.reduce((sum: number, size = 0) => sum + size, 0);
  expect(await collection.verify()).toEqual({ objects: 3, bytes, problems: [] });
  expect((await collection.info()).storedBytes).toBe(bytes);
});

describe.each(["model", "segment", "mask"] as const)("a %s", (kind) => {
  test.each(Object.keys(DAMAGES))("that %s is named by verify and by a search", async (how) => {
    const { collection, keys, damage } = await storedCollection();
    await damage(kind, how);
    expect((await collection.verify()).problems).toEqual([expect.stringContaining(keys[kind])]);
    // A search reads too little of a segment to check its sections.
    if (kind === "segment" && how === "has a flipped byte") return;
    expect(await failure(collection.searchBatch(QUERIES), "data_loss")).toContain(keys[kind]);
  });
});

test("verify goes on past a damaged object, and a restored one is read again", async () => {
  const { collection, pathOf, damage } = await storedCollection();
  const kinds = ["model", "segment", "mask"] as const;
  const backups = await Promise.all(kinds.map((kind) => readFile(pathOf(kind))));
  for (const kind of kinds) await damage(kind, "is cut short");
  expect((await collection.verify()).problems).toHaveLength(3);
  await failure(collection.searchBatch(QUERIES), "data_loss");
  for (const [place, kind] of kinds.entries()) await writeFile(pathOf(kind), at(backups, place));
  expect((await collection.searchBatch(QUERIES)).ids).toHaveLength(40);
});

test("a segment of another model is refused", async () => {
  const [ours, theirs] = [await storedCollection(), await storedCollection(numbered, "IVF8,SQ8")];
  await writeFile(ours.pathOf("segment"), await readFile(theirs.pathOf("segment")));
  expect((await ours.collection.verify()).problems).toEqual([
    expect.stringContaining("another model"),
  ]);
  await failure(ours.collection.searchBatch(QUERIES), "data_loss");
});

test.each([
  { entriesOf: numbered, index: "IVF8,PQ8x4fs,RFlat" },
  { entriesOf: named, index: "IVF8,SQ8,Refine(SQfp16)" },
])("a flipped byte anywhere in $index is found, and crashes nothing", async (kind) => {
  const { space, pathOf, keys, ids } = await storedCollection(kind.entriesOf, kind.index);
  const bytes = await readFile(pathOf("segment"));
  for (let offset = 0; offset < bytes.length; offset += IS_THOROUGH ? 211 : 839) {
    await writeFile(pathOf("segment"), flipped(bytes, offset));
    const db = await open(space.storeFolder, { threads: 1 });
    const collection = await db.collection(NAME);
    const { problems } = await collection.verify();
    const outcomes = await Promise.allSettled([
      collection.searchBatch(QUERIES, { k: 300, params: { nprobe: 8 } }),
      collection.searchBatch(QUERIES, { exact: true }),
      collection.get(ids),
    ]);
    await db.close();
    expect(problems, `byte ${offset}`).toEqual([expect.stringContaining(keys.segment)]);
    const unnamed = outcomes.filter(
      (outcome) => outcome.status === "rejected" && !hasCode(outcome.reason, "data_loss"),
    );
    expect(unnamed, `byte ${offset}`).toEqual([]);
  }
});

test("a retraining does not copy a damaged segment's rows under fresh checksums", async () => {
  const { space, collection, keys, damage } = await storedCollection();
  await damage("segment", "has a flipped byte");
  expect(await failure(space.importVectors(clustered(3000)), "data_loss")).toContain(keys.segment);
  expect((await collection.verify()).problems).toHaveLength(1);
});

test.each(["model", "segment"] as const)(
  "a %s of an unknown version asks for an upgrade",
  async (kind) => {
    const { collection, keys, pathOf } = await storedCollection();
    const bytes = await readFile(pathOf(kind));
    bytes.writeUInt32LE(99, VERSION_OFFSET);
    await writeFile(pathOf(kind), bytes);
    const message = await failure(collection.searchBatch(QUERIES), "failed_precondition");
    expect(message).toMatch(new RegExp(`^${keys[kind]} .*version 99.*upgrade nearfield`));
    expect((await collection.verify()).problems).toEqual([message]);
  },
);

test.each(Object.keys(DAMAGES))(
  "a collection whose manifest %s can still be dropped",
  async (how) => {
    const { space, store, keys, damage } = await storedCollection();
    await damage("manifest", how);
    const { db } = await rivalOf(space);
    if (how === "is missing") await failure(db.collection(NAME), "not_found");
    else expect(await failure(db.collection(NAME), "data_loss")).toContain(keys.manifest);
    await db.drop(NAME);
    expect(await db.list()).toEqual([]);
    expect((await store.keys()).filter((key) => !key.includes("/manifests/"))).toEqual([]);
  },
);
