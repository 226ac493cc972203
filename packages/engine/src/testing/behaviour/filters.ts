import { describe, expect, test } from "vitest";
import { SeededRandom } from "../../random.ts";
import { at, clustered, numbered, queriesLike, shifted } from "../data.ts";
import { exported, idsOf, Mirror, type PlainRow, rowsOf } from "../mirror.ts";
import { hitsOf, smallest } from "../reference.ts";
import { loadSample } from "../sample.ts";
import { leastEffort, liveIndexesFor, variantsFor } from "../specs.ts";
import { type DatabaseFactory, failure, type Traits, Workspace } from "../workspace.ts";

const TOLERANCE = 0.02;

type Song = { year?: number; genre?: string; tags?: string[] };

const song = (row: number) => ({
  ...(row % 7 > 0 && { year: 1980 + (row % 23) }),
  genre: at(["jazz", "folk", "it's"], row % 3),
  tags: row % 4 > 0 ? [`t${row % 5}`, "all"] : [],
});

/** Each filter, and the same in JavaScript. */
const MEANINGS: Record<string, (song: Song, id: number) => boolean> = {
  "genre = 'jazz' AND year >= 1990": ({ genre, year = 0 }) => genre === "jazz" && year >= 1990,
  "NOT (year IN (1981, 1982))": ({ year }) => year !== undefined && year !== 1981 && year !== 1982,
  "year IS NULL OR genre = 'it''s'": ({ year, genre }) => year === undefined || genre === "it's",
  "tags CONTAINS 't3' AND id BETWEEN 500 AND 1020": ({ tags = [] }, id) =>
    tags.includes("t3") && id >= 500 && id <= 1020,
  "year > 3000": () => false,
};

export function testFilters(factory: DatabaseFactory, traits: Traits): void {
  describe.each(liveIndexesFor(traits))("in $index", (options) => {
    test("search, export and delete take the rows that pass, in segments and in the log", async () => {
      const mirror = await Mirror.indexed(
        await Workspace.create(factory),
        rowsOf(numbered(clustered(1000)), song),
        options,
      );
      const { collection } = mirror;
      await mirror.upsert(rowsOf(numbered(clustered(100, { seed: 1 }), 950), song));
      await mirror.delete([3n, 513n, 953n]);
      const meanings = Object.entries(MEANINGS).map(([filter, meaning]) => ({
        filter,
        passes: ({ attributes, id }: PlainRow) => meaning(attributes as Song, Number(id)),
      }));
      for (const { filter, passes } of meanings) {
        expect(idsOf(await exported(collection, { filter })), filter).toEqual(
          idsOf(mirror.sorted(passes)),
        );
        const passing = mirror.reference(passes);
        await passing.search(collection, queriesLike(2), { filter, k: 2000 });
        if (passing.rows.size === 0) continue;
        expect(
          await passing.recall(collection, queriesLike(50), { filter }),
          filter,
        ).toBeGreaterThan(0.9);
      }
      for (const { filter, passes } of meanings.toReversed().slice(0, 3))
        await mirror.deleteWhere(filter, passes);
      await mirror.expectHeld();
    });

    test.each(variantsFor(traits, [1, 3]))(
      "a filter that matches 20 far rows gives just those, with %i shards",
      async (shards) => {
        const far = rowsOf(numbered(shifted(clustered(20, { seed: 1 }), 100), 5000), () => ({
          far: true,
        }));
        const near = rowsOf(numbered(clustered(1000)), () => ({ far: false }));
        const mirror = await Mirror.indexed(await Workspace.create(factory), [...near, ...far], {
          ...options,
          shards,
        });
        const { collection } = mirror;
        const [passing, queries] = [mirror.reference((row) => far.includes(row)), queriesLike(10)];
        for (const k of [5, 20, 100]) {
          expect(await passing.recall(collection, queries, { filter: "far", k })).toBeGreaterThan(
            "codesOnly" in options && k < 20 ? 0.9 : 0.999,
          );
          if (options.index !== "Flat")
            await passing.search(collection, queries, {
              filter: "far",
              k,
              params: leastEffort(options.index),
            });
        }
      },
    );
  });

  test("a bad filter is refused with its place by every call, and deletes nothing", async () => {
    const mirror = await Mirror.create(await Workspace.create(factory), { dimension: 1 });
    const { collection } = mirror;
    await mirror.upsert(rowsOf(numbered([[1], [2]]), song));
    const cases = {
      "genre = 'jazz' AND yaer > 1990": /character 20.*no column yaer; did you mean year/,
      "year > > 1": /character 8/,
      "genre = 'jazz": /character 9/,
      "year = 'late'": /character \d+.*year/,
      "": /empty/,
    };
    for (const [filter, message] of Object.entries(cases)) {
      for (const call of [
        () => collection.search([1], { filter }),
        () => exported(collection, { filter }),
        () => collection.delete({ filter }),
      ]) {
        expect(await failure(call(), "invalid_argument")).toMatch(message);
      }
    }
    for (const target of [{}, { ids: [0], filter: "TRUE" }]) {
      expect(await failure(collection.delete(target as never), "invalid_argument")).toContain(
        "either",
      );
    }
    await mirror.expectHeld();
  });
}

export function testFiltersOnRealRows(factory: DatabaseFactory): void {
  test("real descriptors get their recall under filters of 50% to 0.1%, random or by position", async () => {
    const sample = loadSample();
    const count = sample.rows.length;
    // Each column ranks the rows: at random, and by their distance from one query.
    const distances = sample.scores(0, "l2");
    const ranks = { random: new SeededRandom(1).shuffled(count), position: new Uint32Array(count) };
    const nearestFirst = [...distances.keys()].sort((a, b) => at(distances, a) - at(distances, b));
    for (const [rank, row] of nearestFirst.entries()) ranks.position[row] = rank;

    const { collection } = await Mirror.create(await Workspace.create(factory), {
      dimension: 128,
      shards: 2,
    });
    await collection.upsert({
      ids: [...sample.rows.keys()],
      vectors: Buffer.concat(sample.rows),
      attributes: sample.rows.map((_, row) => ({
        random: ranks.random[row],
        position: ranks.position[row],
      })),
    });
    expect((await collection.compact()).index).toContain("IVF");

    const queries = sample.queries.slice(0, 200);
    const scores = queries.map((_, query) => sample.scores(query, "l2"));
    for (const [column, rank] of Object.entries(ranks)) {
      for (const share of [0.5, 0.1, 0.01, 0.001]) {
        const limit = Math.ceil(share * count);
        const filter = `${column} < ${limit}`;
        const passing = [...rank.keys()].filter((row) => at(rank, row) < limit);
        const answers = hitsOf(await collection.searchBatch(Buffer.concat(queries), { filter }));
        let right = 0;
        for (const [query, hits] of answers.entries()) {
          const rows = hits.map(({ id }) => Number(id));
          expect(new Set(rows.filter((row) => at(rank, row) < limit)).size, filter).toBe(10);
          const score = (row: number) => at(at(scores, query), row);
          const farthest = at(smallest(new Float64Array(passing.map(score)), 10), 9);
          right += rows.filter((row) => score(row) <= farthest).length;
        }
        expect.soft(right / (10 * queries.length), filter).toBeGreaterThanOrEqual(0.95 - TOLERANCE);
      }
    }
  });
}
