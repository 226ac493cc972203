import { randomBytes } from "node:crypto";
import { readFile } from "node:fs/promises";
import { beforeEach, expect, test } from "vitest";
import {
  commitNumber,
  localFilesOf,
  numberedKey,
  type ObjectStore,
  openStore,
  readLatest,
} from "../index.ts";
import { raceProcesses } from "./race.ts";
import { temporaryFolder } from "./temporary-folder.ts";

export const utf8 = (text: string) => new TextEncoder().encode(text);
export const textOf = (bytes: Uint8Array) => new TextDecoder().decode(bytes);

/** Declares the tests that every `ObjectStore` must pass. `newLocation` names an empty store. */
export function testStoreContract(newLocation: () => Promise<string>): void {
  let store: ObjectStore;
  beforeEach(async () => {
    store = await openStore(await newLocation());
    return () => store.close();
  });
  const pin = async (key: string) =>
    localFilesOf(store, { folder: await temporaryFolder(), verify: async () => {} }).pin(key);
  const createAll = (...keys: string[]) => Promise.all(keys.map((k) => store.create(k, utf8(k))));
  const keysBelow = async (prefix: string) => (await store.list(prefix)).map(({ key }) => key);

  test("an object is its parts, end to end", async () => {
    const parts = [utf8("xxnear").subarray(2), utf8(""), utf8("field")];
    expect(await store.create("a/b", parts)).toBe(true);
    expect(textOf(await store.read("a/b"))).toBe("nearfield");
    expect(await store.size("a/b")).toBe(9);
  });

  test("an object can be had as a local file", async () => {
    await createAll("a/b");
    const file = await pin("a/b");
    expect(await readFile(file.path, "utf8")).toBe("a/b");
    file.release();
  });

  test("the probe passes", () => store.probe());

  test("an object of thousands of parts comes back whole", async () => {
    const parts = Array.from({ length: 3000 }, (_, i) => randomBytes(i + 1));
    await store.create("big", parts);
    expect(Buffer.concat(parts).equals(await store.read("big"))).toBe(true);
  });

  test("an empty object exists", async () => {
    await store.create("a/empty", []);
    expect(await store.read("a/empty")).toHaveLength(0);
    expect(await store.list("a/")).toEqual([{ key: "a/empty", sizeBytes: 0 }]);
  });

  test("creating a key again changes nothing", async () => {
    await store.create("a", utf8("first"));
    expect(await store.create("a", utf8("second"))).toBe(false);
    expect(textOf(await store.read("a"))).toBe("first");
  });

  test("a range is read into the start of a buffer of its own", async () => {
    await store.create("a", utf8("0123456789"));
    const bytes = await store.read("a", { offset: 7, length: 3 });
    expect([textOf(bytes), bytes.byteOffset, bytes.buffer.byteLength]).toEqual(["789", 0, 3]);
    expect(await store.read("a", { offset: 10, length: 0 })).toHaveLength(0);
  });

  test.each([
    [8, 3, "data_loss"],
    [11, 1, "data_loss"],
    [0, 2 ** 50, "data_loss"],
    [-1, 2, "invalid_argument"],
    [0, 1.5, "invalid_argument"],
  ])("of 10 bytes, offset %d and length %d is %s", async (offset, length, code) => {
    await store.create("a", utf8("0123456789"));
    await expect(store.read("a", { offset, length })).rejects.toMatchObject({ code });
  });

  test.each(["other", "a", "a/b/c"])("beside a/b, there is no object %s", async (key) => {
    await createAll("a/b");
    expect(await store.size(key)).toBeUndefined();
    await expect(store.read(key)).rejects.toMatchObject({ code: "not_found" });
    await expect(pin(key)).rejects.toMatchObject({ code: "not_found" });
    await store.delete([key]);
    expect(await keysBelow("a/")).toEqual(["a/b"]);
  });

  test("a listing has every object below the prefix, in order of key", async () => {
    await createAll("p/b/1", "p/a/x/1", "p/a.1", "p/a0", "p/B", "pq/1");
    expect(await keysBelow("p/")).toEqual(["p/B", "p/a.1", "p/a/x/1", "p/a0", "p/b/1"]);
    expect(await store.listFolders("p/")).toEqual(["a", "b"]);
    expect([await store.list("none/"), await store.listFolders("none/")]).toEqual([[], []]);
  });

  test("a listing can start after any key, stored or not", async () => {
    await createAll("p/a/1", "p/a/2", "p/b", "p/c/1");
    const after = async (key: string) => (await store.list("p/", key)).map((entry) => entry.key);
    expect(await after("p/a/1")).toEqual(["p/a/2", "p/b", "p/c/1"]);
    expect(await after("p/aa")).toEqual(["p/b", "p/c/1"]);
    expect(await after("p/b")).toEqual(["p/c/1"]);
    expect(await after("q")).toEqual([]);
  });

  test("a folder goes with its last object, and a deleted key is free again", async () => {
    await createAll("p/a/1", "p/a/2", "p/b/x/1");
    await store.delete(["p/a/1", "p/b/x/1"]);
    expect(await keysBelow("p/")).toEqual(["p/a/2"]);
    expect(await store.listFolders("p/")).toEqual(["a"]);
    expect(await createAll("p/b/x/1")).toEqual([true]);
  });

  test("creates succeed while deletes empty the same folders", async () => {
    const churn = async (name: string) => {
      for (let round = 0; round < 50; round++) {
        expect(await createAll(`p/q/r/${name}`)).toEqual([true]);
        await store.delete([`p/q/r/${name}`]);
      }
    };
    await Promise.all(["a", "b", "c"].map(churn));
    expect(await store.listFolders("p/")).toEqual([]);
  });

  test.each(["", "/a", "a/", "a//b", "..", "../a", "a/../../b", "a/./b", "a\\b", "a\0", ".a"])(
    "the key %j is refused",
    async (key) => {
      const calls = [
        store.create(key, utf8("x")),
        store.read(key),
        store.size(key),
        pin(key),
        store.delete([key]),
        store.list(`${key}/`),
        store.listFolders(`${key}/`),
      ];
      const refusal = { status: "rejected", reason: { code: "invalid_argument" } };
      expect(await Promise.allSettled(calls)).toMatchObject(calls.map(() => refusal));
    },
  );

  test("the latest commit is the highest number, whatever else is below the prefix", async () => {
    expect(await readLatest(store, "m/")).toBeUndefined();
    for (const number of [9, 10, 2]) await commitNumber(store, "m/", number, utf8(`v${number}`));
    await createAll("m/notes", "m/old/00000000000000000099");
    expect(await commitNumber(store, "m/", 10, utf8("late"))).toBe(false);
    expect(await readLatest(store, "m/")).toEqual({ number: 10, bytes: utf8("v10") });
  });

  test("of racing calls, exactly one creates the key", async () => {
    const names = [..."abcdefghijklmnop"];
    const results = await Promise.all(names.map((name) => store.create("p/q", utf8(name))));
    expect(names.filter((_, i) => results[i])).toEqual([textOf(await store.read("p/q"))]);
  });

  test("of racing processes, exactly one wins each number, and its bytes are stored", async () => {
    const names = [..."abcd"];
    const count = 50;
    const won = await raceProcesses(store.location, names, count);
    for (let number = 1; number <= count; number++) {
      const winners = names.filter((_, i) => won[i]?.includes(number));
      expect(winners).toHaveLength(1);
      const stored = textOf(await store.read(numberedKey("race/", number)));
      expect(stored).toBe(winners[0]?.repeat(10_000));
    }
  });
}
