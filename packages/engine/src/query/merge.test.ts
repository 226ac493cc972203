import type { BatchResult, Hit } from "@nearfield/common";
import { expect, test } from "vitest";
import { SeededRandom } from "../random.ts";
import { toIdArray } from "../row-batches.ts";
import { hitsOf } from "../testing/reference.ts";
import { mergeResults } from "./merge.ts";

function resultOf(answers: Hit[][]): BatchResult {
  const hits = answers.flat();
  const ids = hits.map(({ id }) => id);
  const starts = [...answers, []].map((_, query) => answers.slice(0, query).flat().length);
  return {
    ids: toIdArray(ids, typeof ids[0] === "string"),
    distances: Float32Array.from(hits, ({ distance }) => distance),
    offsets: Uint32Array.from(starts),
  };
}

test.each([1, 5, 100])("merging shards gives the first %i of all their hits, sorted", (k) => {
  const random = new SeededRandom(k);
  const answers = Array.from({ length: 30 }, (_, length) =>
    Array.from({ length }, (_, row) => ({
      id: 2n ** 63n + BigInt(row),
      distance: random.below(6) - 3,
      shard: random.below(3),
    })).sort((a, b) => a.distance - b.distance),
  );
  const parts = [0, 1, 2].map((shard) =>
    resultOf(answers.map((hits) => hits.filter((hit) => hit.shard === shard))),
  );
  expect(mergeResults(parts, k)).toEqual(resultOf(answers.map((hits) => hits.slice(0, k))));
});

test("tied string ids are ordered by their UTF-8, not their UTF-16", () => {
  const hits = ["a", "ab", "\uff5e", "😀"].map((id) => ({ id, distance: 1 }));
  const parts = hits.toReversed().map((hit) => resultOf([[hit]]));
  expect(hitsOf(mergeResults(parts, 10))).toEqual([hits]);
});

test("no parts make an answer to no queries", () => {
  expect(hitsOf(mergeResults([], 10))).toEqual([]);
});
