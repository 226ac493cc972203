import { expect, test } from "vitest";
import { at, clustered, numbered } from "../data.ts";
import { exported, Mirror, rowsOf } from "../mirror.ts";
import {
  type DatabaseFactory,
  failure,
  NAME,
  PATIENCE,
  type Traits,
  Workspace,
} from "../workspace.ts";

export function testConcurrency(factory: DatabaseFactory, { reopen = factory }: Traits): void {
  async function twoWriters() {
    const space = await Workspace.create(factory);
    const mirror = await Mirror.create(space, { shards: 2 });
    return {
      mirror,
      ours: mirror.collection,
      theirs: await (await space.reopen(reopen)).collection(NAME),
    };
  }

  test("a read sees another's write if it is strong or names it, and soon in any case", async () => {
    const { ours, theirs } = await twoWriters();
    const rows = rowsOf(numbered(clustered(3)));
    const { snapshot } = await ours.upsert(rows.slice(0, 1));
    expect(await theirs.get([0], { after: snapshot })).toMatchObject([{ id: 0n }]);
    await ours.upsert(rows.slice(1, 2));
    expect(await theirs.search(at(rows, 1).vector, { strong: true, k: 1 })).toEqual([
      { id: 1n, distance: 0 },
    ]);
    const deletion = await ours.delete({ ids: [0] });
    expect(await exported(theirs, { after: deletion.snapshot })).toMatchObject([{ id: 1n }]);
    await ours.upsert(rows.slice(2));
    await expect.poll(() => theirs.get([2]), PATIENCE).toMatchObject([{ id: 2n }]);
    expect(await failure(theirs.get([0], { after: "soon" }), "invalid_argument")).toContain("soon");
  });

  test("ids upserted by two writers at once keep the rows of one batch, and no other write is lost", async () => {
    const { mirror, ours, theirs } = await twoWriters();
    for (let round = 0; round < 8; round++) {
      const batches = [0, 1].map((writer) => {
        const vectors = clustered(11, { seed: 2 * round + writer });
        const entries = [
          ...numbered(vectors.slice(1), 5 * round),
          ...numbered(vectors.slice(0, 1), 1000 + 2 * round + writer),
        ];
        return rowsOf(entries, () => ({ writer }));
      });
      await Promise.all([ours.upsert(at(batches, 0)), theirs.upsert(at(batches, 1))]);
      const [shared] = await ours.get([5 * round], { strong: true });
      const last = Number(shared?.attributes?.writer);
      mirror.note([...at(batches, 1 - last), ...at(batches, last)]);
    }
    await mirror.expectHeld(theirs);
    await mirror.beforeAndAfterCompaction();
  });

  test("two writers that delete the same rows at once count each of them once", async () => {
    const { mirror, ours, theirs } = await twoWriters();
    await mirror.upsert(rowsOf(numbered(clustered(30))));
    const results = await Promise.all([
      ours.delete({ filter: "id < 20" }),
      theirs.delete({ ids: [18, 19, 20] }),
    ]);
    expect(results[0].deleted + results[1].deleted).toBe(21);
    expect((await ours.info()).count).toBe(9);
  });

  test("of two writers that give a new attribute two types at once, one is refused", async () => {
    const { ours, theirs } = await twoWriters();
    const vector = at(clustered(1), 0);
    const outcomes = await Promise.all(
      [
        ours.upsert([{ id: 0, vector, attributes: { a: 1 } }]),
        theirs.upsert([{ id: 1, vector, attributes: { a: "x" } }]),
      ].map((call) => call.then(() => "written").catch(({ code }) => code)),
    );
    expect(outcomes.toSorted()).toEqual(["invalid_argument", "written"]);
    expect(await exported(ours, { strong: true })).toMatchObject([
      { id: BigInt(outcomes.indexOf("written")) },
    ]);
  });
}
