import type { Collection } from "@nearfield/common";
import { expect, test } from "vitest";
import { at, clustered, flatten, numbered, queriesLike } from "../data.ts";
import { Reference } from "../reference.ts";
import { type DatabaseFactory, failure, Workspace } from "../workspace.ts";

/** Rows near a curved surface, of which a decoder can learn much that short codes leave out. */
export function curved(count: number, seed = 0): number[][] {
  return clustered(count, { dimension: 3, clusters: 1, seed }).map(([x = 0, y = 0, z = 0]) =>
    Array.from({ length: 16 }, (_, axis) =>
      Math.round(
        99 * Math.sin((x * Math.cos(axis) + y * Math.sin(2 * axis) + z * Math.cos(5 * axis)) / 20),
      ),
    ),
  );
}

export function testRefiners(factory: DatabaseFactory): void {
  const codes = "IVF4,PQ4x4fs";
  const rows = curved(1500);
  const queries = curved(200, 1);
  const recallOf = (collection: Collection) =>
    new Reference(numbered(rows)).recall(collection, queries);
  const answerOf = (collection: Collection) => collection.searchBatch(flatten(queries));

  test.each([{ codesOnly: false }, { codesOnly: true }])(
    "decoders are attached, swapped and detached with %o",
    async ({ codesOnly }) => {
      const space = await Workspace.create(factory);
      const collection = await space.importVectors(rows, { index: codes, shards: 2, codesOnly });
      const every = { params: { nprobe: 4 } };
      const plain = await collection.searchBatch(flatten(queries), every);
      const train = codesOnly ? await space.writeVectors(curved(2000, 2)) : undefined;
      const recall = await recallOf(collection);
      for (const decoder of ["AdditiveDecoder", "NeuralDecoder"]) {
        const index = `${codes},Refine(${decoder})`;
        expect(await collection.reindex({ index, train })).toMatchObject({ index, count: 1500 });
        const now = await recallOf(collection);
        expect(now).toBeGreaterThan(recall);
        expect(now).toBeGreaterThan(((await answerOf(collection)).expectedRecall ?? 1) - 0.05);
      }
      expect((await collection.verify()).problems).toEqual([]);
      await collection.reindex({ index: codes });
      expect(await collection.searchBatch(flatten(queries), every)).toEqual(plain);
    },
  );

  test("a codes-only collection needs a training file for a decoder, and keeps its index without", async () => {
    const space = await Workspace.create(factory);
    const collection = await space.importVectors(rows, { index: codes, codesOnly: true });
    const index = `${codes},Refine(AdditiveDecoder)`;
    expect(await failure(collection.reindex({ index }), "failed_precondition")).toContain(
      "--train",
    );
    const files: [number[][], string][] = [
      [rows.slice(0, 99), "at least 256 rows"],
      [rows.map((row) => row.slice(1)), "dimension 15"],
      [rows.with(7, at(rows, 7).with(0, Number.NaN)), "row 7 has NaN"],
    ];
    for (const [vectors, cause] of files) {
      const call = collection.reindex({ index, train: await space.writeVectors(vectors) });
      expect(await failure(call, "invalid_argument")).toContain(cause);
    }
    expect(await collection.info()).toMatchObject({ index: codes, requestedIndex: codes });
  });

  test("another index is trained on the training file of a reindex", async () => {
    const space = await Workspace.create(factory);
    const wide = clustered(500);
    const collection = await space.importVectors(wide, { index: "Flat" });
    const train = await space.writeVectors(wide.map((row) => row.map((value) => value / 100)));
    await collection.reindex({ index: "SQ8", train });
    expect(await new Reference(numbered(wide)).recall(collection, queriesLike(20))).toBeLessThan(
      0.5,
    );
  });
}
