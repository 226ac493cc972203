import { expect, test } from "vitest";
import { at, clustered, flatten, numbered, queriesLike, shifted } from "../data.ts";
import { Reference } from "../reference.ts";
import { variantsFor } from "../specs.ts";
import { type DatabaseFactory, failure, NAME, type Traits, Workspace } from "../workspace.ts";

/** For each element type, a shift that gives `clustered` values that suit just that type. */
const TYPES = [
  { type: "uint8", shift: 127.5 },
  { type: "int8", shift: -128.5 },
  { type: "float16", shift: 1000.5 },
  { type: "float32", shift: 0.125 },
] as const;

export function testGrowth(factory: DatabaseFactory): void {
  test.each(["auto", "IVF32,PQ8x4fs,RFlat", "IVF32,SQ8"])(
    "%s holds its recall when 100 times more rows arrive, from elsewhere",
    async (index) => {
      const space = await Workspace.create(factory);
      const few = clustered(260, { clusters: 1 });
      const many = clustered(26_000).map((row) => row.map((value) => 3 * value));
      await space.importVectors(few, { index });
      const collection = await space.importVectors(many);
      const queries = queriesLike(100).map((row) => row.map((value) => 3 * value));
      const reference = new Reference(numbered([...few, ...many]));
      expect(await reference.recall(collection, queries)).toBeGreaterThan(0.93);
      expect((await collection.info()).index).toContain("IVF");
    },
  );
}

export function testAppends(factory: DatabaseFactory, traits: Traits): void {
  test("rows are searchable as soon as their import returns", async () => {
    const space = await Workspace.create(factory);
    const rows = clustered(1005);
    const collection = await space.importVectors(rows.slice(0, 1000), { index: "IVF16,Flat" });
    for (let row = 1000; row < rows.length; row++) {
      await space.importVectors([at(rows, row)]);
      const hits = await collection.search(at(rows, row), { k: 1 });
      expect(hits).toEqual([{ id: BigInt(row), distance: 0 }]);
    }
    await new Reference(numbered(rows)).expectHeldBy(collection);
  });

  test("rows takes the first rows of the files, even from a partial download", async () => {
    const space = await Workspace.create(factory);
    const header = Buffer.from(Uint32Array.of(1e9, 2).buffer);
    const partial = await space.write("u8bin", Buffer.concat([header, Buffer.of(3, 3, 4, 4, 5)]));
    const files = [await space.write("csv", "1.0,1.0\n2.0,2.0\n"), partial];
    for (const rows of [1, 3, 4]) {
      const { info } = await space.db.import(`first-${rows}`, files, { rows });
      const hits = await (await space.db.collection(info.name)).search([0, 0]);
      expect(hits.map(({ distance }) => distance)).toEqual([2, 8, 18, 32].slice(0, rows));
    }
    const refusal = (input: string[], rows?: number) =>
      failure(space.db.import(NAME, input, { rows }), "invalid_argument");
    expect(await refusal(files, 5)).toContain("the data ends at byte 13");
    expect(await refusal([partial])).toContain("the data ends at byte 13");
    expect(await refusal(files.slice(0, 1), 3)).toContain("has 2 rows, but the first 3");
  });

  test("many imports at once all land, and no two rows get one number", async () => {
    const space = await Workspace.create(factory);
    const values = Array.from({ length: 12 }, (_, value) => value);
    await Promise.all(values.map((value) => space.importVectors([[value]])));
    const hits = await (await space.db.collection(NAME)).search([0], { k: 100 });
    expect(hits.map(({ distance }) => Math.sqrt(distance))).toEqual(values);
    expect(new Set(hits.map(({ id }) => id))).toEqual(new Set(values.map(BigInt)));
  });

  test("a search during an import sees all of its rows or none", async () => {
    const space = await Workspace.create(factory);
    const collection = await space.importVectors(clustered(300), { index: "IVF16,SQ8", shards: 3 });
    let importing = true;
    const done = space.importVectors(clustered(1500)).finally(() => {
      importing = false;
    });
    const countHits = async () =>
      (await collection.search(at(queriesLike(1), 0), { k: 5000 })).length;
    while (importing) expect([300, 1800]).toContain(await countHits());
    await done;
    expect(await countHits()).toBe(1800);
  });

  test.each(TYPES)("$type rows keep their type and their values", async ({ type, shift }) => {
    const space = await Workspace.create(factory);
    const rows = shifted(clustered(600), shift);
    const file = await space.writeVectors(rows, type);
    const { info } = await space.db.import(NAME, file, { index: "IVF16,Flat" });
    expect(info.elementType).toBe(type);
    const collection = await space.db.collection(NAME);
    const reference = new Reference(numbered(rows));
    await reference.expectHeldBy(collection);
    const fractions = shifted(rows.slice(0, 5), -0.25);
    await reference.expectExact(collection, fractions, { params: { nprobe: 16 } });
  });

  test("float32 rows that are all whole bytes are stored as uint8", async () => {
    const space = await Workspace.create(factory);
    const rows = shifted(clustered(50), 127.5);
    const collection = await space.importVectors(rows);
    expect((await collection.info()).elementType).toBe("uint8");
    await new Reference(numbered(rows)).expectHeldBy(collection);
  });

  test.each(
    variantsFor<[string, string]>(
      traits,
      [
        ["one import", "Flat"],
        ["an import each", "IVF16,SQ8,RFlat"],
        ["an import each", "Flat"],
        ["one import", "IVF16,SQ8,RFlat"],
      ],
      2,
    ),
  )("files of every element type mix, in %s into %s", async (imports, index) => {
    const space = await Workspace.create(factory);
    const parts = TYPES.map(({ type, shift }) => ({ type, rows: shifted(clustered(300), shift) }));
    const files = await Promise.all(parts.map(({ rows, type }) => space.writeVectors(rows, type)));
    const collection = await space.db.createCollection(NAME, { dimension: 16, index });
    const rows = parts.flatMap((part) => part.rows);
    for (const group of imports === "one import" ? [files] : files) {
      const { info } = await space.db.import(NAME, group);
      await new Reference(numbered(rows.slice(0, info.count))).expectHeldBy(collection);
    }
    expect(await collection.info()).toMatchObject({ count: 1200, elementType: "float32" });
  });

  test("a codes-only collection takes appends before and after it is trained", async () => {
    const space = await Workspace.create(factory);
    const rows = clustered(2000);
    await space.importVectors(rows.slice(0, 100), { index: "IVF16,SQ8", codesOnly: true });
    await space.importVectors(rows.slice(100, 1500));
    const collection = await space.importVectors(rows.slice(1500));
    expect(await collection.get([0, 1999])).toEqual([{ id: 0n }, { id: 1999n }]);
    const recall = await new Reference(numbered(rows)).recall(collection, queriesLike(200));
    expect(recall).toBeGreaterThan(0.93);

    const train = await space.writeVectors(rows);
    const message = await failure(space.importVectors(rows, { train }), "failed_precondition");
    expect(message).toContain("cannot be trained again");
  });

  test("a codes-only collection that outgrows its calibration says so", async () => {
    const space = await Workspace.create(factory);
    await space.importVectors(clustered(300), { index: "IVF16,SQ8", codesOnly: true });
    const append = async (count: number) =>
      (await space.db.import(NAME, await space.writeVectors(clustered(count)))).warnings;
    expect(await append(10)).toEqual([]);
    expect(await append(3000)).toEqual([expect.stringMatching(/codes-only.* 300 rows/)]);
  });

  test("tuning outlasts a small append, and a large one asks for it again", async () => {
    const space = await Workspace.create(factory);
    const collection = await space.importVectors(clustered(1000), { index: "IVF16,SQ8" });
    await collection.tune(flatten(queriesLike(50)));
    await space.importVectors(clustered(10, { seed: 1 }));
    expect((await collection.info()).calibration).toMatchObject({ source: "queries", queries: 50 });
    const result = await space.db.import(
      NAME,
      await space.writeVectors(clustered(900, { seed: 2 })),
    );
    expect(result.warnings).toEqual([expect.stringContaining("run tune again")]);
    expect(result.info.calibration?.source).toBe("rows");
  });
}
