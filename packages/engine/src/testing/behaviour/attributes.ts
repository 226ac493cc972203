import { type Attributes, MAX_UINT64 } from "@nearfield/common";
import { expect, test } from "vitest";
import { at, clustered, flatten, numbered } from "../data.ts";
import { exported, idsOf, Mirror, type PlainRow, rowsOf } from "../mirror.ts";
import { liveIndexesFor } from "../specs.ts";
import { type DatabaseFactory, failure, NAME, type Traits, Workspace } from "../workspace.ts";

const SONGS: Attributes[] = [
  { year: 1959, score: 0.5, live: true, title: "So What", tags: ["jazz", "modal"] },
  { year: -(2n ** 63n), score: -1e-300, live: false, title: "", tags: [] },
  {},
  { title: "日本 😀 \0 'it'", tags: ["", "a,b"] },
  { year: 0, score: 3 },
];
const song = (row: number) => at(SONGS, row % SONGS.length);

export function testAttributes(factory: DatabaseFactory, traits: Traits): void {
  test.each(liveIndexesFor(traits))(
    "every type of attribute lasts through the log, a flush and a reindex of $index",
    async (options) => {
      const mirror = await Mirror.create(await Workspace.create(factory), options);
      await mirror.upsert(rowsOf(numbered(clustered(700)), song));
      await mirror.beforeAndAfterCompaction();
      await mirror.upsert(
        rowsOf(numbered(clustered(50, { seed: 1 }), 672), (row) => ({ ...song(row), late: row })),
      );
      await mirror.beforeAndAfterCompaction();
      const { attributes } = await mirror.collection.reindex(
        "codesOnly" in options ? { shards: 2 } : { index: "IVF8,SQ8,RFlat" },
      );
      await mirror.expectHeld();
      expect(attributes).toEqual([
        { name: "year", type: "integer" },
        { name: "score", type: "float" },
        { name: "live", type: "boolean" },
        { name: "title", type: "string" },
        { name: "tags", type: "strings" },
        { name: "late", type: "integer" },
      ]);
    },
  );

  test("a search returns the attributes that it is asked for", async () => {
    const { collection } = await Mirror.create(await Workspace.create(factory), { dimension: 1 });
    await collection.upsert(rowsOf(numbered([[0], [1], [2]]), song));
    const first = async (attributes?: boolean | string[]) =>
      at(await collection.search([0], { attributes }), 0).attributes;
    expect(await first()).toEqual(song(0));
    expect(await first(["tags", "year"])).toEqual({ year: 1959, tags: ["jazz", "modal"] });
    expect(await first(false)).toBeUndefined();
    expect(await failure(first(["yaer"]), "invalid_argument")).toMatch(
      /no attribute "yaer".*"year"/,
    );
    const queries = flatten([[2], [0]]);
    expect((await collection.searchBatch(queries)).attributes).toBeUndefined();
    expect((await collection.searchBatch(queries, { k: 2, attributes: true })).attributes).toEqual(
      [2, 1, 0, 1].map(song),
    );
  });

  test("huge ids and integers stay exact through files, upserts and filters", async () => {
    const space = await Workspace.create(factory);
    const ids = [2n ** 53n, 2n ** 53n + 1n, MAX_UINT64 - 1n, MAX_UINT64];
    const integers = [2n ** 63n - 1n, 2n ** 63n - 2n, -(2n ** 63n), 1n - 2n ** 63n];
    const rows = ids.map((id, row) => ({
      id,
      vector: [row],
      attributes: { n: at(integers, row) },
    }));
    const lines = rows
      .filter((_, row) => row % 2)
      .map(
        ({ id, vector, attributes }) => `{"id":${id},"vector":[${vector}],"n":${attributes.n}}\n`,
      );
    await space.db.import(NAME, await space.write("jsonl", lines.join("")));
    const mirror = new Mirror(await space.db.collection(NAME));
    mirror.note(rows);
    await mirror.upsert(rows.filter((_, row) => row % 2 === 0));
    await mirror.beforeAndAfterCompaction(async () => {
      await mirror.expectHeld();
      for (const { id, attributes } of rows) {
        for (const filter of [`id = ${id}`, `n = ${attributes.n}`]) {
          expect(idsOf(await mirror.collection.search([0], { filter })), filter).toEqual([id]);
        }
      }
    });
    await mirror.delete([2n ** 53n + 1n, MAX_UINT64]);
    await mirror.expectHeld();
  });

  test("imports of JSON Lines and CSV append rows with attributes", async () => {
    const space = await Workspace.create(factory);
    const json =
      '{"id":1,"vector":[1,2],"year":1959,"tags":["a"],"code":"x"}\n{"id":2,"vector":[3,4],"year":null}\n';
    await space.db.import(NAME, await space.write("jsonl", json));
    const csv =
      'id,vector,year,code,zip,live\n2,"[5,6]",1970,12,10115,true\n3,"[7,8]",,13,80331,FALSE\n';
    await space.db.import(NAME, await space.write("csv", csv), {
      attributeTypes: { zip: "string" },
    });
    const mirror = new Mirror(await space.db.collection(NAME));
    const rows: PlainRow[] = [
      { id: 1n, vector: [1, 2], attributes: { year: 1959, tags: ["a"], code: "x" } },
      { id: 2n, vector: [5, 6], attributes: { year: 1970, code: "12", zip: "10115", live: true } },
      { id: 3n, vector: [7, 8], attributes: { code: "13", zip: "80331", live: false } },
    ];
    mirror.note(rows);
    await mirror.expectHeld();
    expect(idsOf(await exported(mirror.collection, { filter: "zip IS NULL OR NOT live" }))).toEqual(
      [1n, 3n],
    );
  });

  test("an attribute keeps its type, except that integers give way to fractions", async () => {
    const space = await Workspace.create(factory);
    const mirror = await Mirror.create(space, { dimension: 1 });
    const { collection } = mirror;
    await mirror.upsert([{ id: 0n, vector: [0], attributes: { n: 2n ** 53n + 1n, title: "a" } }]);
    const file = await space.write("jsonl", '{"id":5,"vector":[1],"title":7}\n');
    await mirror.beforeAndAfterCompaction(async () => {
      const upsert = collection.upsert([{ id: 5, vector: [1], attributes: { title: ["a"] } }]);
      expect(await failure(upsert, "invalid_argument")).toMatch(/row 0\b.*title.* string/);
      expect(await failure(space.db.import(NAME, file), "invalid_argument")).toMatch(
        new RegExp(`${file}.*title`),
      );
    });
    await mirror.upsert([{ id: 1n, vector: [1], attributes: { n: 0.5 } }]);
    await mirror.beforeAndAfterCompaction(async () => {
      await mirror.expectHeld();
      expect((await collection.info()).attributes).toContainEqual({ name: "n", type: "float" });
      expect(idsOf(await exported(collection, { filter: "n > 9007199254740992" }))).toEqual([0n]);
    });
  });
}
