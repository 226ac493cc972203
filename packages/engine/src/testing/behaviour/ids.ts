import { MAX_UINT64 } from "@nearfield/common";
import { describe, expect, test } from "vitest";
import { at, clustered, type Entry, named, numbered, queriesLike } from "../data.ts";
import { Reference } from "../reference.ts";
import { variantsFor } from "../specs.ts";
import { type DatabaseFactory, failure, NAME, type Traits, Workspace } from "../workspace.ts";

const WRITTEN_TWICE = [0, 1].flatMap((seed) => named(clustered(1000, { seed })));
const CODES_ONLY = { index: "IVF64,SQ8", codesOnly: true };
const KINDS = [
  { idType: "uint64", entriesOf: numbered, index: "IVF16,PQ8x4fs,RFlat" },
  { idType: "string", entriesOf: named, index: "Flat" },
  { idType: "uint64", entriesOf: numbered, index: "Flat" },
  { idType: "string", entriesOf: named, index: "IVF16,SQ8,RFlat" },
];

export function testIds(factory: DatabaseFactory, traits: Traits): void {
  test.each(["Flat", "IVF16,SQ8,RFlat"])("huge ids stay exact in %s", async (index) => {
    const space = await Workspace.create(factory);
    const huge = [2n ** 53n, 2n ** 53n + 1n, 2n ** 63n, MAX_UINT64];
    const entries = clustered(500).map((row, place): Entry => [huge[place] ?? BigInt(place), row]);
    const collection = await space.importEntries(entries, { index });
    await new Reference(entries).expectHeldBy(collection);
    expect(await collection.search(at(entries, 3)[1], { k: 1 })).toEqual([
      { id: MAX_UINT64, distance: 0 },
    ]);
    expect(await collection.get([2n ** 53n + 2n, "9007199254740993"])).toMatchObject([
      undefined,
      { id: 2n ** 53n + 1n },
    ]);
  });

  test("rows without ids are numbered in file order, after the highest id so far", async () => {
    const space = await Workspace.create(factory);
    const rows = clustered(10);
    const parts = [rows.slice(0, 2), rows.slice(2, 5)];
    await space.db.import(NAME, await Promise.all(parts.map((part) => space.writeVectors(part))));
    await space.importEntries(numbered(rows.slice(5, 6), 100));
    await space.importEntries(numbered(rows.slice(6, 7), 50));
    const collection = await space.importVectors(rows.slice(7));
    const ids = [0n, 1n, 2n, 3n, 4n, 100n, 50n, 101n, 102n, 103n];
    await new Reference(ids.map((id, row) => [id, at(rows, row)])).expectHeldBy(collection);
  });

  test("numbering stops at the highest id, and does not wrap round", async () => {
    const space = await Workspace.create(factory);
    await space.importEntries([[MAX_UINT64 - 1n, [1]]]);
    const collection = await space.importVectors([[2]]);
    expect(await failure(space.importVectors([[3]]), "invalid_argument")).toContain("highest id");
    expect((await collection.search([0])).map(({ id }) => id)).toEqual([
      MAX_UINT64 - 1n,
      MAX_UINT64,
    ]);
  });

  test("string ids come back as written, and ties are ordered by their UTF-8", async () => {
    const space = await Workspace.create(factory);
    const ids = ["007", "7", "A", "a", "a b", "x".repeat(1024), "é", "日本", "\uff5e", "😀"];
    const entries = ids.toReversed().map((id): Entry => [id, [1, 2]]);
    const collection = await space.importEntries(entries, { idType: "string" });
    expect((await collection.search([0, 0])).map(({ id }) => id)).toEqual(ids);
    await new Reference(entries).expectHeldBy(collection);
  });

  describe.each(variantsFor(traits, KINDS, 2))(
    "with $idType ids in $index",
    ({ entriesOf, index }) => {
      const options = { index, shards: 3 };
      const first = entriesOf(clustered(600));
      // Other clusters, so that an id's two rows mostly lie in different shards.
      const second = entriesOf(clustered(400, { clusters: 7, seed: 1 }), 450);

      test("get answers in the order asked, with repeats and gaps", async () => {
        const space = await Workspace.create(factory);
        const collection = await space.importEntries(first, options);
        const [absent] = at(second, 399);
        const rowOf = ([id, vector]: Entry) => ({ id, vector: Float32Array.from(vector) });
        const [late, early] = [rowOf(at(first, 599)), rowOf(at(first, 3))];
        const ids = [absent, late.id, early.id, absent, late.id];
        expect(await collection.get(ids)).toEqual([undefined, late, early, undefined, late]);
        expect(await collection.get([absent])).toEqual([undefined]);
        expect(await collection.get([])).toEqual([]);
      });

      test.each([
        ["in one file", [[[...first, ...second]]]],
        ["across files", [[first, second]]],
        ["across imports", [[first], [second]]],
      ])("an id written twice %s keeps its last row", async (_, imports) => {
        const space = await Workspace.create(factory);
        let replaced = 0;
        for (const parts of imports) {
          const files = await Promise.all(parts.map((part) => space.writeEntries(part)));
          replaced += (await space.db.import(NAME, files, options)).replaced;
        }
        expect(replaced).toBe(150);
        const collection = await space.db.collection(NAME);
        const reference = new Reference([...first, ...second]);
        await reference.expectHeldBy(collection);
        const oldRows = first.slice(450).map(([, vector]) => vector);
        expect(await reference.recall(collection, oldRows, { recall: 0.99 })).toBeGreaterThan(0.95);
      });

      test("ids written by two imports at once keep the rows of one", async () => {
        const space = await Workspace.create(factory);
        const files = await Promise.all([first, second].map((part) => space.writeEntries(part)));
        const results = await Promise.all(
          files.map((file) => space.db.import(NAME, file, options)),
        );
        const replaced = results.map((result) => result.replaced);
        expect(replaced.toSorted()).toEqual([0, 150]);
        const entries = replaced[0] === 0 ? [...first, ...second] : [...second, ...first];
        await new Reference(entries).expectHeldBy(await space.db.collection(NAME));
      });

      test("replaced rows stay replaced when the index is trained again", async () => {
        const space = await Workspace.create(factory);
        const third = entriesOf(clustered(3000, { seed: 2 }), 800);
        for (const part of [first, second, first.slice(0, 5)])
          await space.importEntries(part, options);
        const collection = await space.importEntries(third);
        await new Reference([...first, ...second, ...third]).expectHeldBy(collection);
      });

      test("a file that shrinks to 10 ids gives just those rows", async () => {
        const space = await Workspace.create(factory);
        const entries = first.map(([, vector], row): Entry => [at(first, row % 10)[0], vector]);
        const collection = await space.importEntries(entries, options);
        await new Reference(entries).expectExact(collection, queriesLike(5), { k: 20 });
      });
    },
  );

  test("importing a file again replaces every row, and takes no more space", async () => {
    const space = await Workspace.create(factory);
    const file = await space.writeEntries(named(clustered(500)));
    const { info } = await space.db.import(NAME, file, { index: "IVF16,SQ8" });
    expect(await space.db.import(NAME, file)).toMatchObject({
      rows: 500,
      replaced: 500,
      info: { count: 500, storedBytes: info.storedBytes },
    });
  });

  test("a codes-only collection finds the last row of an id written twice", async () => {
    const space = await Workspace.create(factory);
    const collection = await space.importEntries(WRITTEN_TWICE, CODES_ONLY);
    const recall = await new Reference(WRITTEN_TWICE).recall(collection, queriesLike(200));
    expect(recall).toBeGreaterThan(0.93);
  });

  test("a codes-only collection is calibrated on the rows that were not replaced", async () => {
    const space = await Workspace.create(factory);
    const collection = await space.importEntries(WRITTEN_TWICE, CODES_ONLY);
    expect((await collection.info()).calibration?.bestRecall).toBeGreaterThan(0.95);
  });
}
