import {
  type Attributes,
  type AttributeValue,
  type Classification,
  type Collection,
  classificationOf,
  type Id,
  type SearchOptions,
} from "@nearfield/common";
import { expect, test } from "vitest";
import { at, clustered, flatten, named, numbered, queriesLike } from "../data.ts";
import { rowsOf } from "../mirror.ts";
import { hitsOf } from "../reference.ts";
import { type DatabaseFactory, failure, NAME, Workspace } from "../workspace.ts";

function attributesOf(row: number): Attributes {
  if (row % 7 === 0) return {};
  return {
    big: 2n ** 63n - 1n - BigInt(row % 3),
    score: at([0.5, -2, 1e300], row % 3),
    live: row % 4 === 0,
    genre: at(["", "jazz", "爵士", "jazz ", `${row}`], row % 5),
    tags: ["a", "b", "a", `${row % 9}`].slice(row % 5),
  };
}

/** The rules as docs/classification.md states them. `values` are those of the rows, nearest first. */
function plainVote(values: readonly (AttributeValue | undefined)[]): Classification {
  const ballots = values.map((value) => [...new Set([value ?? []].flat())]);
  const cast = ballots.flat();
  const tally = [...new Set(cast)].map((label) => ({
    label,
    votes: cast.filter((other) => other === label).length,
  }));
  const [winner = { votes: 0 }] = tally.sort((a, b) => b.votes - a.votes);
  return { ...winner, voters: ballots.filter(({ length }) => length > 0).length };
}

/** Rows on a line, whose distance from 0 rises with their place. */
async function line(factory: DatabaseFactory, attributes: Attributes[]): Promise<Collection> {
  const { db } = await Workspace.create(factory);
  const things = await db.createCollection(NAME, { dimension: 1 });
  await things.upsert(attributes.map((own, id) => ({ id, vector: [id], attributes: own })));
  return things;
}

export function testClassification(factory: DatabaseFactory): void {
  test.each([
    { idType: "uint64", entriesOf: numbered },
    { idType: "string", entriesOf: named },
  ] as const)(
    "the hits of a search vote on every type of attribute, in shards and the log, with $idType ids",
    async ({ idType, entriesOf }) => {
      const { db } = await Workspace.create(factory);
      const settings = { dimension: at(clustered(1), 0).length, index: "IVF8,Flat", shards: 3 };
      const things = await db.createCollection(NAME, { ...settings, idType });
      const stored = rowsOf(entriesOf(clustered(600)), attributesOf);
      await things.upsert(stored);
      await things.compact();
      const logged = rowsOf(entriesOf(clustered(60, { seed: 1 }), 570), attributesOf);
      await things.upsert(logged);
      await things.delete({ filter: "genre = '爵士' AND live = TRUE" });
      const own = new Map([...stored, ...logged].map((row) => [row.id as Id, row.attributes]));

      const queries = flatten(queriesLike(40));
      const expectPlainVotes = async (attribute: string, options: SearchOptions) => {
        const found = await things.searchBatch(queries, options);
        const result = await things.classifyBatch(queries, { ...options, attribute });
        expect(result.labels.map((_, query) => classificationOf(result, query))).toEqual(
          hitsOf(found).map((hits) => plainVote(hits.map(({ id }) => own.get(id)?.[attribute]))),
        );
        expect(result.expectedRecall).toBe(found.expectedRecall);
      };
      for (const attribute of Object.keys(attributesOf(1))) {
        await expectPlainVotes(attribute, { k: 6 });
      }
      await expectPlainVotes("genre", { k: 1, params: { nprobe: 1 } });
      await expectPlainVotes("score", { k: 4, recall: 0.8, filter: "live = FALSE" });
      // More hits than one look-up or one ballot box takes.
      await expectPlainVotes("tags", { k: 500, exact: true });
    },
  );

  test("a tie goes to the nearest row, a row without a value abstains, and a list votes once for each string", async () => {
    const things = await line(factory, [
      { tags: [] },
      { genre: "z", tags: ["y", "x", "x"] },
      { genre: "a", tags: ["x", "y"] },
      { genre: "a", tags: ["x"] },
    ]);
    const vote = (attribute: string, k: number, filter?: string) =>
      things.classify([0], { attribute, k, filter });
    expect(await vote("genre", 1)).toStrictEqual({ votes: 0, voters: 0 });
    expect(await vote("genre", 3)).toEqual({ label: "z", votes: 1, voters: 2 });
    expect(await vote("genre", 99)).toEqual({ label: "a", votes: 2, voters: 3 });
    expect(await vote("genre", 9, "FALSE")).toStrictEqual({ votes: 0, voters: 0 });
    expect(await vote("tags", 1)).toStrictEqual({ votes: 0, voters: 0 });
    expect(await vote("tags", 3)).toEqual({ label: "y", votes: 2, voters: 2 });
    expect(await vote("tags", 4)).toEqual({ label: "x", votes: 3, voters: 3 });
    expect((await things.classifyBatch([], { attribute: "tags" })).labels).toEqual([]);
  });

  test("all the rows within a radius vote, however many pieces they come in", async () => {
    const { db } = await Workspace.create(factory);
    const things = await db.createCollection(NAME, { dimension: 1, idType: "string" });
    const vectors = Array.from({ length: 400 }, (_, row) => row);
    const attributes = vectors.map((row) => ({ third: row % 3 }));
    await things.upsert({ ids: vectors.map(String), vectors, attributes });
    // Every other query has no hits, and the others have more than a piece holds in all.
    const queries = Array.from({ length: 200 }, (_, query) => (query % 2 ? -999 : query + 0.25));
    const result = await things.classifyBatch(queries, { attribute: "third", radius: 350 ** 2 });
    expect(queries.map((_, query) => classificationOf(result, query))).toEqual(
      queries.map((query) => {
        const within = vectors.filter((row) => Math.abs(row - query) <= 350);
        within.sort((a, b) => Math.abs(a - query) - Math.abs(b - query));
        return plainVote(within.map((row) => row % 3));
      }),
    );
  });

  test("equal numbers are one label, and integers that no float holds stay apart", async () => {
    const values = [0.5, 2n ** 60n + 1n, 2n ** 60n, 2 ** 60];
    const things = await line(
      factory,
      values.map((n) => ({ n })),
    );
    const options = { attribute: "n", k: 4 };
    expect(await things.classify([0], options)).toEqual({ label: 2 ** 60, votes: 2, voters: 4 });
    expect(await things.classify([1], { ...options, k: 1 })).toMatchObject({ label: values[1] });
  });

  test("a vote is refused without a known attribute, and for what a search is refused", async () => {
    const things = await line(factory, [{ genre: "jazz" }]);
    const refusal = (vector: number[], options: object) =>
      failure(things.classify(vector, { attribute: "genre", ...options }), "invalid_argument");
    expect(await refusal([0], { attribute: "gnere" })).toContain('it has "genre"');
    expect(await refusal([0], { attribute: undefined })).toContain("attribute to vote on");
    expect(await refusal([0], { k: 0 })).toContain("from 1 to 16384");
    expect(await refusal([0, 1], {})).toContain("dimension 2");
    expect(await refusal([Number.NaN], {})).toContain("query 0");
  });
}
