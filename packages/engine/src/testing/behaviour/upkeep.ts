import { expect, test } from "vitest";
import { at, clustered, numbered, queriesLike } from "../data.ts";
import { idsOf, Mirror, rowsOf } from "../mirror.ts";
import { LIVE_INDEXES, variantsFor } from "../specs.ts";
import {
  type DatabaseFactory,
  failure,
  NAME,
  PATIENCE,
  type Traits,
  Workspace,
} from "../workspace.ts";

const ROWS = rowsOf(numbered(clustered(1000)), (row) => ({ row }));

/** Repeats `step` until `work` has ended, at least once. */
async function during<T>(work: Promise<T>, step: (round: number) => Promise<void>): Promise<T> {
  let hasEnded = false;
  const end = () => {
    hasEnded = true;
  };
  work.then(end, end);
  for (let round = 0; round === 0 || !hasEnded; round++) await step(round);
  return work;
}

export function testUpkeep(factory: DatabaseFactory, traits: Traits): void {
  const { reopen = factory } = traits;
  test.each(variantsFor(traits, LIVE_INDEXES, 2))(
    "rows deleted before and during a compaction of $index stay deleted after a restart",
    async (options) => {
      const space = await Workspace.create(factory);
      const mirror = await Mirror.indexed(space, ROWS, options);
      await mirror.delete(idsOf(ROWS.slice(900)));
      await during(mirror.collection.compact(), (round) => mirror.delete([BigInt(round % 500)]));
      await space.db.close();
      const restarted = await (await space.reopen(reopen)).collection(NAME);
      await mirror.expectHeld(restarted);
      await restarted.compact();
      await mirror.expectHeld(restarted);
    },
  );

  test("a query sees one snapshot while writes and compactions commit", async () => {
    // Each pass moves the same 60 ids to other cells, so a mixed answer has two passes or another length.
    const pass = (number: number) =>
      rowsOf(numbered(clustered(60, { clusters: 5 + number }), 2000), () => ({ pass: number }));
    const mirror = await Mirror.indexed(
      await Workspace.create(factory),
      [...ROWS, ...pass(0)],
      LIVE_INDEXES[1],
    );
    const { collection } = mirror;
    const rewrite = async () => {
      for (const number of [1, 2, 3]) {
        await mirror.upsert(pass(number));
        await collection.compact();
      }
    };
    const query = at(queriesLike(1), 0);
    let latest = 0;
    await during(rewrite(), async () => {
      const hits = await collection.search(query, { k: 2000, attributes: ["pass"] });
      expect(new Set(idsOf(hits)).size).toBe(1060);
      const moved = hits.filter(({ id }) => Number(id) >= 2000);
      const number = Number(at(moved, 0).attributes?.pass);
      expect(number).toBeGreaterThanOrEqual(latest);
      latest = number;
      const rows = pass(number);
      const expected = moved.map(({ id }) => {
        const { vector, attributes } = at(rows, Number(id) - 2000);
        const distance = vector.reduce(
          (sum, value, axis) => sum + (value - at(query, axis)) ** 2,
          0,
        );
        return { id, distance, attributes };
      });
      expect(moved).toEqual(expected);
    });
  });

  test.each([
    { from: LIVE_INDEXES[0], to: { index: "IVF16,SQ8,RFlat", shards: 2 } },
    { from: LIVE_INDEXES[1], to: { index: "Flat", shards: 1 } },
    { from: LIVE_INDEXES[1], to: { shards: 5 } },
    { from: LIVE_INDEXES[2], to: { shards: 2 } },
  ])("$from.index is reindexed to $to while it takes writes", async ({ from, to }) => {
    const mirror = await Mirror.indexed(await Workspace.create(factory), ROWS, from);
    const info = await during(mirror.collection.reindex(to), async (round) => {
      await mirror.upsert(rowsOf(numbered(clustered(3, { seed: round + 1 }), 998 + (round % 100))));
      await mirror.delete([BigInt(round % 100)]);
      await mirror.reference().search(mirror.collection, queriesLike(2));
    });
    expect(info).toMatchObject({ index: from.index, ...to });
    await mirror.expectHeld();
    expect(await mirror.reference().recall(mirror.collection, queriesLike(100))).toBeGreaterThan(
      0.92,
    );
  });

  test("a reindex that cannot be done is refused, and changes nothing", async () => {
    const { collection } = await Mirror.indexed(
      await Workspace.create(factory),
      ROWS,
      LIVE_INDEXES[2],
    );
    expect(await failure(collection.reindex({ index: "Annoy" }), "invalid_argument")).toContain(
      'no part "Annoy"',
    );
    expect(await failure(collection.reindex({ shards: 0 }), "invalid_argument")).toContain(
      "shards is 0",
    );
    expect(await failure(collection.reindex({ index: "SQ8" }), "failed_precondition")).toContain(
      "codes-only",
    );
    expect(await collection.info()).toMatchObject({ ...LIVE_INDEXES[2], count: 1000 });
  });

  test("an index chosen for a tiny collection is trained again by itself after 100 times more upserts", async () => {
    const few = rowsOf(numbered(clustered(260, { clusters: 1 })));
    const mirror = await Mirror.indexed(await Workspace.create(factory), few, {
      index: "IVF32,SQ8",
    });
    const { collection } = mirror;
    const elsewhere = (vectors: number[][]) => vectors.map((row) => row.map((value) => 3 * value));
    const many = rowsOf(numbered(elsewhere(clustered(26_000)), 260));
    await mirror.upsert(many);
    await expect.poll(async () => (await collection.info()).backlog, PATIENCE).toBe(0);
    // The old codec clips these rows, so only a new one can place one near itself.
    const error = async () => at(await collection.search(at(many, 0).vector), 0).distance;
    await expect.poll(error, PATIENCE).toBeLessThan(100);
    const recall = await mirror.reference().recall(collection, elsewhere(queriesLike(40)));
    expect(recall).toBeGreaterThan(0.92);
  });

  test("gc without a grace period frees space, and leaves everything readable", async () => {
    const space = await Workspace.create(factory);
    const mirror = await Mirror.indexed(space, ROWS, LIVE_INDEXES[1]);
    await mirror.deleteWhere("row < 300", ({ id }) => Number(id) < 300);
    await mirror.collection.compact();
    await mirror.upsert(ROWS.slice(0, 5));
    expect((await space.db.gc({ graceMs: 0 })).bytes).toBeGreaterThan(1000 * 16 * 4);
    await mirror.delete([0n, 999n]);
    expect((await mirror.collection.verify()).problems).toEqual([]);
    await mirror.expectHeld();
    await mirror.expectHeld(await (await space.reopen(reopen)).collection(NAME));
  });
}
