import type { CreateOptions, ImportOptions, SearchOptions } from "@nearfield/common";
import { expect, test } from "vitest";
import { at, clustered, flatten, named, numbered, queriesLike } from "../data.ts";
import { Reference } from "../reference.ts";
import { variantsFor } from "../specs.ts";
import { type DatabaseFactory, failure, NAME, type Traits, Workspace } from "../workspace.ts";

const BAD_VECTORS = [
  { metric: "l2", value: Number.NaN, fault: "has NaN" },
  { metric: "ip", value: Number.POSITIVE_INFINITY, fault: "has infinity" },
  { metric: "cosine", value: Number.NEGATIVE_INFINITY, fault: "has infinity" },
  { metric: "cosine", value: 0, fault: "is a zero vector" },
  { metric: "l2", value: 1e30, fault: "is longer than" },
] as const;

const refusal = (call: Promise<unknown>) => failure(call, "invalid_argument");

/** What a program in plain JavaScript might pass. */
const untyped = (value: unknown) => value as never;

function withBadRow(count: number, row: number, value: number): number[][] {
  return clustered(count).with(row, Array(16).fill(value));
}

export function testRefusals(factory: DatabaseFactory, traits: Traits): void {
  test.each(variantsFor(traits, BAD_VECTORS, 2))(
    "a row of $value under $metric is refused by file and row, and nothing is written",
    async ({ metric, value, fault }) => {
      const space = await Workspace.create(factory);
      const good = await space.writeVectors(clustered(600));
      const bad = await space.writeVectors(withBadRow(400, 321, value));
      for (const index of ["Flat", "IVF16,SQ8"]) {
        const message = await refusal(space.db.import(NAME, [good, bad], { metric, index }));
        expect(message).toContain(`${bad}: row 321 ${fault}`);
        expect(await space.db.list()).toEqual([]);
      }
      const { info } = await space.db.import(NAME, good, { metric, index: "IVF16,SQ8" });
      expect(await refusal(space.db.import(NAME, bad))).toContain(`${bad}: row 321 ${fault}`);
      expect(await refusal(space.db.import(NAME, good, { train: bad }))).toContain(
        `${bad}: row 321`,
      );
      expect(await space.db.list()).toEqual([info]);
    },
  );

  test.each(variantsFor(traits, BAD_VECTORS, 2))(
    "a query of $value under $metric is refused by number",
    async ({ metric, value, fault }) => {
      const space = await Workspace.create(factory);
      const options = { dimension: 16, metric, index: "IVF16,SQ8" };
      const collection = await space.db.createCollection(NAME, options);
      const queries = flatten(withBadRow(700, 654, value));
      for (const count of [0, 10, 500]) {
        await space.importVectors(clustered(count));
        expect(await refusal(collection.searchBatch(queries))).toContain(`query 654 ${fault}`);
        expect(await refusal(collection.tune(queries))).toContain(`query 654 ${fault}`);
      }
    },
  );

  test("bad search options are refused with the value and the limit", async () => {
    const space = await Workspace.create(factory);
    const collection = await space.importVectors(clustered(500), { index: "IVF16,SQ8,RFlat" });
    const cases: [SearchOptions, RegExp][] = [
      [{ k: 0 }, /k is 0.* 1 to 16384/],
      [{ k: 16_385 }, /k is 16385.* 1 to 16384/],
      [{ k: 1.5 }, /k is 1\.5.* whole number/],
      [{ k: untyped("3") }, /k is "3"/],
      [{ recall: 0 }, /recall is 0.* above 0/],
      [{ recall: 95 }, /recall is 95.* at most 1/],
      [{ recall: Number.NaN }, /recall is NaN/],
      [{ recall: 0.9, exact: true }, /only one of recall, exact and params/],
      [{ exact: true, params: { nprobe: 1 } }, /only one of/],
      [{ params: { efSearch: 1 } }, /no parameter "efSearch".*nprobe/],
      [{ params: { nprobe: 0 } }, /nprobe is 0/],
      [{ params: { k_factor: 0.5 } }, /k_factor is 0\.5.* at least 1/],
      [{ params: { k_factor: Number.POSITIVE_INFINITY } }, /k_factor is Infinity/],
      [{ params: untyped(32) }, /params is 32/],
    ];
    for (const [options, message] of cases) {
      expect(await refusal(collection.search(at(queriesLike(1), 0), options))).toMatch(message);
    }
  });

  test("queries of the wrong shape or type are refused", async () => {
    const space = await Workspace.create(factory);
    const collection = await space.importVectors([[1, 2]]);
    expect(await refusal(collection.search([1, 2, 3, 4]))).toMatch(/dimension 4.*"things" has 2/);
    expect(await refusal(collection.searchBatch([1, 2, 3]))).toMatch(/3 values.* multiple of 2/);
    expect(await refusal(collection.tune([]))).toContain("no queries");
    for (const query of ["12", null, [[1, 2]], ["1", "2"], Int32Array.of(1, 2), Array(2)]) {
      expect(await refusal(collection.search(untyped(query)))).toMatch(/Float32Array|NaN/);
    }
  });

  test("get refuses what cannot be an id of the collection", async () => {
    const space = await Workspace.create(factory);
    const collection = await space.importVectors([[1], [2], [3]]);
    for (const id of [-1, 1.5, 2 ** 53, 2n ** 64n, "x", "", null]) {
      expect(await refusal(collection.get([untyped(id)]))).toContain("is not an id of");
    }
    for (const ids of [1, "12", undefined]) {
      expect(await refusal(collection.get(untyped(ids)))).toContain("array of ids");
    }
    const texts = await space.db.createCollection("texts", { dimension: 1, idType: "string" });
    for (const id of [1n, "\ud800"]) {
      expect(await refusal(texts.get([id]))).toContain("whose ids are strings of valid Unicode");
    }
  });

  test("bad settings are refused with the value and the cure, and create nothing", async () => {
    const { db } = await Workspace.create(factory);
    const cases: [Partial<CreateOptions>, RegExp][] = [
      [{ dimension: 0 }, /dimension is 0.* 1 to 65536/],
      [{ dimension: 65_537 }, /dimension is 65537.* 1 to 65536/],
      [{ dimension: undefined }, /dimension is undefined/],
      [{ metric: untyped("euclid") }, /"euclid".* l2, ip, cosine/],
      [{ idType: untyped("int") }, /"int".* uint64, string/],
      [{ shards: 0 }, /shards is 0/],
      [{ replicas: 1e6 }, /replicas is 1000000/],
      [{ index: "Annoy" }, /no part "Annoy".*IVF1024/],
      [{ index: "" }, /no part ""/],
      [{ index: "IVF0,Flat" }, /at least 1/],
      [{ index: "PQ8,IVF16" }, /use "IVF16,PQ8"/],
      [{ index: "PQ128" }, /use PQ16 or less/],
      [{ index: "PCA32,Flat" }, /use PCA16 or less/],
      [{ index: "PQ8,RFlat", codesOnly: true }, /codes-only.* use "PQ8,Refine\(SQ8\)"/],
    ];
    for (const [options, message] of cases) {
      expect(await refusal(db.createCollection(NAME, { dimension: 16, ...options }))).toMatch(
        message,
      );
    }
    expect(await db.list()).toEqual([]);
  });

  test("a name outside the allowed ones is refused by every call", async () => {
    const space = await Workspace.create(factory);
    const { db } = space;
    const file = await space.writeVectors([[1]]);
    for (const name of ["", "..", "a/b", "-a", "é", "a\n", "a".repeat(129), untyped(undefined)]) {
      for (const call of [
        () => db.createCollection(name, { dimension: 1 }),
        () => db.import(name, file),
        () => db.collection(name),
        () => db.drop(name),
      ]) {
        expect(await refusal(call())).toContain("is not a collection name");
      }
    }
  });

  test("the longest name and the highest dimension work", async () => {
    const space = await Workspace.create(factory);
    const [name, rows] = ["a".repeat(128), clustered(3, { dimension: 65_536, clusters: 2 })];
    await space.db.import(name, await space.writeVectors(rows));
    await new Reference(numbered(rows)).expectHeldBy(await space.db.collection(name));
  });

  test("an import cannot change a collection's settings", async () => {
    const space = await Workspace.create(factory);
    await space.importVectors(clustered(5), { index: "IVF16,SQ8" });
    const cases: [ImportOptions, string][] = [
      [{ metric: "ip" }, "has metric l2"],
      [{ index: "Flat" }, "has index IVF16,SQ8"],
      [{ shards: 2 }, "has shards 1"],
      [{ idType: "string" }, "has idType uint64"],
      [{ codesOnly: true }, "has codesOnly false"],
    ];
    for (const [options, message] of cases) {
      const call = space.importVectors(clustered(5), options);
      expect(await failure(call, "failed_precondition")).toContain(message);
    }
    const collection = await space.importVectors(clustered(5), { index: "ivf16,sq8", shards: 1 });
    expect((await collection.info()).count).toBe(10);
  });

  test("files that do not fit are refused by name, and change nothing", async () => {
    const space = await Workspace.create(factory);
    const { db } = space;
    const plain = await space.writeVectors(clustered(5));
    const wider = await space.writeVectors(clustered(5, { dimension: 17 }));
    const withIds = await space.writeEntries(numbered(clustered(5)));
    const withNames = await space.writeEntries(named(clustered(5)));
    const { info } = await db.import(NAME, plain);

    expect(await refusal(db.import(NAME, [plain, wider]))).toContain(
      `${wider} has dimension 17, but collection "${NAME}" has 16; if one column is an id`,
    );
    expect(await refusal(db.import(NAME, [plain, withIds]))).toContain(
      `${withIds} has ids and ${plain} has none`,
    );
    expect(await refusal(db.import(NAME, withNames))).toContain(withNames);
    expect(await refusal(db.import(NAME, []))).toContain("at least one file");
    expect(await refusal(db.import(NAME, plain, { seed: -1 }))).toContain("seed is -1");
    expect(await refusal(db.import(NAME, plain, { train: wider }))).toContain("dimension 17");
    expect(await refusal(db.import(NAME, plain, { train: plain }))).toMatch(/5 rows.* at least/);
    expect(await refusal(db.import("new", plain, { idType: "string" }))).toContain("has no ids");
    expect(await refusal(db.import("new", await space.writeEntries([])))).toContain("no rows");
    const [none, train] = [await space.writeVectors([]), await space.writeVectors(clustered(300))];
    expect(await refusal(db.import("new", none, { index: "SQ8", train }))).toContain("go unused");
    await expect(db.import(NAME, [plain, `${plain}.absent.npy`])).rejects.toThrow("absent.npy");
    expect(await db.list()).toEqual([info]);
  });
}
