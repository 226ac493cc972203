import { variants } from "@nearfield/test-servers/depth";
import { describe, expect, test } from "vitest";
import { clustered, flatten, numbered, queriesLike } from "../data.ts";
import { idsOf, Mirror, type PlainRow, rowsOf } from "../mirror.ts";
import { type DatabaseFactory, failure, type Traits, Workspace } from "../workspace.ts";

const CASES: { partitioner: string; params: Record<string, number>[] }[] = [
  { partitioner: "IMI2x4", params: [{ nprobe: 20 }] },
  { partitioner: "VLQ32x6", params: [{ nprobe: 8, keep_share: 0.25 }] },
  { partitioner: "GroupedIVF32x6", params: [{ nprobe: 8, keep_share: 0.5, max_codes: 70 }] },
  { partitioner: "IVF64_HNSW4", params: [{ nprobe: 4, ef_search: 8 }] },
];

export function testShortLists(factory: DatabaseFactory, { remote }: Traits): void {
  describe.each(remote ? variants(CASES, 2) : CASES)(
    "$partitioner",
    ({ partitioner, params: own }) => {
      test("gives one answer for any number of shards, by every kind of limit", async () => {
        const space = await Workspace.create(factory);
        const file = await space.writeVectors(clustered(1500));
        // So many that a cluster scans in two rounds, or counts rows in several pieces.
        const queries = flatten(queriesLike(520));
        const answers = [];
        for (const shards of [1, 5]) {
          const options = { index: `${partitioner},PQ4`, shards, codesOnly: true };
          await space.db.import(`in-${shards}`, file, options);
          const collection = await space.db.collection(`in-${shards}`);
          const found = [];
          for (const params of [...own, { max_codes: 12 }, { max_codes: 1500 }]) {
            const { ids, distances } = await collection.searchBatch(queries, { params });
            expect(ids).toHaveLength(5200);
            found.push({ ids: ids.join(), distances: distances.join() });
          }
          expect(found.at(-1)?.ids).not.toBe(found.at(-2)?.ids);
          answers.push(found);
        }
        expect(answers[1]).toEqual(answers[0]);
      });

      test("meets a recall target under filters and deletes, before and after compaction", async () => {
        const rows = rowsOf(numbered(clustered(1500)), (row) => ({ part: row % 50 }));
        const options = { index: `${partitioner},PQ8,RFlat`, shards: 3 };
        const mirror = await Mirror.indexed(await Workspace.create(factory), rows, options);
        await mirror.delete(idsOf(rows.filter((_, row) => row % 3 === 0)));
        await mirror.upsert(rowsOf(numbered(clustered(60, { seed: 1 }), 1), () => ({ part: 0 })));
        await mirror.beforeAndAfterCompaction(async () => {
          for (const below of [1, 25, 50]) {
            const passing = mirror.reference(
              ({ attributes }: PlainRow) => Number(attributes?.part) < below,
            );
            const filter = below < 50 ? `part < ${below}` : undefined;
            const recall = await passing.recall(mirror.collection, queriesLike(60), { filter });
            expect(recall, filter).toBeGreaterThan(0.92);
            await passing.search(mirror.collection, queriesLike(3), {
              filter,
              params: { max_codes: 1 },
            });
          }
        });
      });
    },
  );

  test("a limit that makes no sense, or that the index lacks, is refused", async () => {
    const space = await Workspace.create(factory);
    const collection = await space.importVectors(clustered(300), { index: "IMI2x2,SQ8" });
    const refusalOf = (params: Record<string, number>) =>
      failure(collection.searchBatch(flatten(queriesLike(1)), { params }), "invalid_argument");
    expect(await refusalOf({ keep_share: 0 })).toMatch(/above 0 and at most 1/);
    expect(await refusalOf({ max_codes: 0.5 })).toMatch(/max_codes/);
    expect(await refusalOf({ keep_share: 0.5 })).toMatch(/its parameters are nprobe, max_codes/);
  });
}
