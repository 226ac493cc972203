import { type BatchResult, type Hit, packHits, unpackHits } from "@nearfield/common";
import { afterAll, expect, test } from "vitest";
import { Runtime } from "./runtime.ts";

const runtime = new Runtime(1);
afterAll(() => runtime.close());

async function merge(
  parts: BatchResult[],
  k: number,
  queries?: Uint32Array[],
): Promise<BatchResult> {
  const packed = parts.map((part, index) => ({ ...packHits(part), queries: queries?.[index] }));
  return unpackHits(await runtime.mergeHits(packed, (parts[0]?.offsets.length ?? 1) - 1, k));
}

function resultOf(answers: Hit[][]): BatchResult {
  const hits = answers.flat();
  const ids = hits.map(({ id }) => id);
  const starts = [...answers, []].map((_, query) => answers.slice(0, query).flat().length);
  return {
    ids: typeof ids[0] === "string" ? (ids as string[]) : BigUint64Array.from(ids as bigint[]),
    distances: Float32Array.from(hits, ({ distance }) => distance),
    offsets: Uint32Array.from(starts),
  };
}

test.each([1, 5, 100])("merging shards gives the first %i of all their hits, sorted", async (k) => {
  const answers = Array.from({ length: 30 }, (_, length) =>
    Array.from({ length }, (_, row) => ({
      id: 2n ** 63n + BigInt(row),
      distance: ((row * 7 + length) % 6) - 3,
      shard: (row * row + length) % 3,
    })).sort((a, b) => a.distance - b.distance),
  );
  const parts = [0, 1, 2].map((shard) =>
    resultOf(answers.map((hits) => hits.filter((hit) => hit.shard === shard))),
  );
  expect(await merge(parts, k)).toEqual(resultOf(answers.map((hits) => hits.slice(0, k))));
});

test("tied string ids are ordered by their UTF-8, not their UTF-16", async () => {
  const hits = ["a", "ab", "\uff5e", "😀"].map((id) => ({ id, distance: 1 }));
  const parts = hits.toReversed().map((hit) => resultOf([[hit]]));
  expect(await merge(parts, 10)).toEqual(resultOf([hits]));
});

test("a part may answer only some queries, and a hit that two parts have counts once", async () => {
  const [a, b, c] = [1, 2, 3].map((number) => ({ id: BigInt(number), distance: number })) as [
    Hit,
    Hit,
    Hit,
  ];
  const parts = [resultOf([[a], [b], [c]]), resultOf([[a, b, c]])];
  const merged = await merge(parts, 3, [Uint32Array.of(0, 1, 2), Uint32Array.of(1)]);
  expect(merged).toEqual(resultOf([[a], [a, b, c], [c]]));
});

test("a part that does not fit its queries is refused", async () => {
  const parts = [resultOf([[], []]), resultOf([[{ id: 1n, distance: 0 }]])];
  await expect(merge(parts, 3)).rejects.toThrow("does not fit");
});
