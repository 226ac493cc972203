import { expect, test } from "vitest";
import { SeededRandom } from "../../random.ts";
import { flatten, numbered } from "../data.ts";
import { Reference } from "../reference.ts";
import { type DatabaseFactory, failure, Workspace } from "../workspace.ts";

export function testTrainingQueries(factory: DatabaseFactory): void {
  // The rows vary most in their first half, and the queries weigh only the second.
  const lopsided = (count: number, seed: number, first: number, second: number): number[][] => {
    const random = new SeededRandom(seed);
    const value = (_: unknown, place: number): number =>
      (place < 8 ? first : second) * (random.below(201) - 100);
    return Array.from({ length: count }, () => Array.from({ length: 16 }, value));
  };
  const leanVec = { index: "LeanVec8,LVQ8", metric: "ip" } as const;

  test("training queries shape the index and its calibration, then and at every later training", async () => {
    const space = await Workspace.create(factory);
    const rows = lopsided(400, 1, 3, 1);
    const trainQueries = await space.writeVectors(lopsided(500, 2, 0, 1));
    const collection = await space.importVectors(rows, leanVec);
    const recall = () =>
      new Reference(numbered(rows), "ip").recall(collection, lopsided(30, 3, 0, 1));
    expect(await recall()).toBeLessThan(0.4);

    await collection.reindex({ trainQueries });
    expect(await recall()).toBeGreaterThan(0.95);

    await space.db.gc({ graceMs: 0 });
    rows.push(...lopsided(1300, 4, 3, 1));
    await space.importVectors(rows.slice(400));
    expect(await recall()).toBeGreaterThan(0.95);
    expect((await collection.info()).calibration).toMatchObject({
      source: "queries",
      queries: 100,
    });
    expect((await collection.verify()).problems).toEqual([]);
  });

  test("a codes-only import takes training queries, and refuses ones that it cannot use", async () => {
    const space = await Workspace.create(factory);
    const rows = lopsided(400, 1, 3, 1);
    const importWith = async (queries: number[][]) =>
      space.importVectors(rows, {
        ...leanVec,
        codesOnly: true,
        trainQueries: await space.writeVectors(queries),
      });
    const queries = lopsided(200, 2, 0, 1);
    expect(await failure(importWith(queries.slice(0, 99)), "invalid_argument")).toContain(
      "99 queries",
    );
    const narrow = queries.map((query) => query.slice(1));
    expect(await failure(importWith(narrow), "invalid_argument")).toContain("dimension 15");

    const collection = await importWith(queries);
    const { expectedRecall } = await collection.searchBatch(flatten(queries));
    expect(expectedRecall).toBeGreaterThan(0.9);
    expect(await failure(importWith(queries), "failed_precondition")).toContain("codes-only");
  });
}
