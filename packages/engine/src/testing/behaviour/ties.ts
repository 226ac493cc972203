import { describe, expect, test } from "vitest";
import { at, clustered, numbered, queriesLike, type Vector } from "../data.ts";
import { Reference } from "../reference.ts";
import { indexesFor, rowsToTrain, variantsFor } from "../specs.ts";
import { type DatabaseFactory, type Traits, Workspace } from "../workspace.ts";

export function testTies(factory: DatabaseFactory, traits: Traits): void {
  describe.each(indexesFor(traits))("$index", ({ index, metric }) => {
    test("builds on identical rows, and orders them by id", async () => {
      const space = await Workspace.create(factory);
      const row = at(clustered(1), 0);
      const rows = Array<Vector>(rowsToTrain(index)).fill(row);
      const collection = await space.importVectors(rows, { index, metric, shards: 3 });
      const reference = new Reference(numbered(rows), metric);
      for (const hits of await reference.search(collection, [row, ...queriesLike(2)], { k: 5 })) {
        const ids = hits.map(({ id }) => Number(id));
        // A graph or a forest meets only some of the copies, which need not have the lowest ids.
        const meetsSome = /^(HNSW|Bridge|LMDiskANN|MRPT)/.test(index);
        expect(ids).toEqual(meetsSome ? [...new Set(ids)].sort((a, b) => a - b) : [0, 1, 2, 3, 4]);
        expect(ids).toHaveLength(5);
      }
    });
  });

  test.each(variantsFor(traits, ["Flat", "IVF16,Flat", "IVF16,SQ8", "IVF16,PQ8x4fs,RFlat"], 2))(
    "%s orders 20 equal vectors over 3 shards by id, every time",
    async (index) => {
      const space = await Workspace.create(factory);
      const [twin, rows] = [at(queriesLike(1), 0), clustered(1000)];
      // Falling ids, so that the order of the input is not that of the answer.
      const entries = rows.map(
        (row, place) => [BigInt(999 - place), place % 50 ? row : twin] as const,
      );
      await space.importEntries(entries.slice(0, 600), { index, shards: 3 });
      const collection = await space.importEntries(entries.slice(600));
      const twinIds = Array.from({ length: 20 }, (_, place) => BigInt(49 + 50 * place));
      for (const k of [20, 7, 20]) {
        const hits = await collection.search(twin, { k });
        expect(hits.map(({ id }) => id)).toEqual(twinIds.slice(0, k));
      }
    },
  );
}
