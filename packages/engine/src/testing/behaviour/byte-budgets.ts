import { expect, test } from "vitest";
import { clustered, DIMENSION, numbered, queriesLike } from "../data.ts";
import { Reference } from "../reference.ts";
import { type DatabaseFactory, failure, NAME, Workspace } from "../workspace.ts";

export function testByteBudgets(factory: DatabaseFactory): void {
  test("a budget is met, a larger one finds more, and naming an index ends it", async () => {
    const space = await Workspace.create(factory);
    const rows = clustered(4200);
    const reference = new Reference(numbered(rows));
    const collection = await space.importVectors(rows, { bytesPerVector: 12 });
    const recall = () => reference.recall(collection, queriesLike(50), { params: { nprobe: 64 } });
    const small = await collection.info();
    expect(small).toMatchObject({ requestedIndex: "auto", requestedBytesPerVector: 12 });
    expect(small.bytesPerVector).toBeLessThanOrEqual(12);
    const smallRecall = await recall();

    const large = await collection.reindex({ bytesPerVector: 24 });
    expect(large.requestedBytesPerVector).toBe(24);
    expect(large.bytesPerVector).toBeGreaterThan(12);
    expect(large.bytesPerVector).toBeLessThanOrEqual(24);
    expect(await recall()).toBeGreaterThan(smallRecall);

    const named = await collection.reindex({ index: "Flat" });
    expect(named.requestedBytesPerVector).toBeUndefined();
  });

  test("a budget that too few rows cannot meet is kept, and met once they are enough", async () => {
    const space = await Workspace.create(factory);
    await space.db.createCollection(NAME, { dimension: DIMENSION, bytesPerVector: 20 });
    const file = await space.write(
      "txt",
      clustered(100)
        .map((row) => row.join(" "))
        .join("\n"),
    );
    const { warnings } = await space.db.import(NAME, [file], { index: "auto" });
    expect(warnings).toEqual([expect.stringMatching(/not 20 or less; .* 4096 rows/)]);
    const grown = await (await space.importVectors(clustered(4100))).info();
    expect(grown.index).not.toBe("Flat");
    expect(grown.bytesPerVector).toBeLessThanOrEqual(20);
  });

  test("a budget is refused if it is tiny, beside an index, or new to an append", async () => {
    const space = await Workspace.create(factory);
    const create = (options: object) =>
      space.db.createCollection(NAME, { dimension: DIMENSION, ...options });
    expect(await failure(create({ bytesPerVector: 7 }), "invalid_argument")).toMatch(/is 7.* 8/);
    expect(await failure(create({ bytesPerVector: 32, index: "PQ8" }), "invalid_argument")).toMatch(
      "give only one",
    );
    await create({});
    expect(
      await failure(
        space.importVectors(clustered(5), { bytesPerVector: 32 }),
        "failed_precondition",
      ),
    ).toMatch("cannot change it to 32");
  });
}
