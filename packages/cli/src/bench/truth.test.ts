import { expect, test } from "vitest";
import { measureRecall } from "./recall.ts";
import { checkedTruth, type Subject, type TruthFile } from "./truth.ts";

/** Rows on a line. From the one query, at 0, rows 1, 2 and 3 are equally far. */
const ROWS = [1, 2, -2, 2, 5];

function subject(k: number, codesOnly = false): Subject {
  return {
    k,
    queries: { count: 1, dimension: 1, vectors: Float32Array.of(0) },
    info: { count: ROWS.length, metric: "l2", idType: "uint64", codesOnly },
    collection: {
      get: async (ids) =>
        ids.map((id) => {
          const value = ROWS[Number(id)];
          if (value === undefined) return undefined;
          return { id: BigInt(id), vector: codesOnly ? undefined : Float32Array.of(value) };
        }),
      searchBatch: async () => ({
        ids: BigUint64Array.of(0n, 1n, 2n, 3n, 4n),
        distances: Float32Array.of(1, 4, 4, 4, 25),
        offsets: Uint32Array.of(0, 5),
      }),
    },
  };
}

function file(...ids: number[]): TruthFile {
  return { path: "truth.ivecs", count: 1, k: ids.length, ids: BigUint64Array.from(ids, BigInt) };
}

const answer = { ids: BigUint64Array.of(0n, 1n, 2n), offsets: Uint32Array.of(0, 3) };

test("ties that the file breaks another way are found from the stored vectors", async () => {
  expect(measureRecall(await checkedTruth(file(0, 3, 2, 1, 4), subject(3)), answer, 3)).toBe(1);
});

test("without stored vectors, the file's order decides", async () => {
  expect(measureRecall(await checkedTruth(file(0, 3, 2, 1, 4), subject(3, true)), answer, 3)).toBe(
    2 / 3,
  );
});

test("the base's own rows give a codes-only collection the ties, and show a wrong order", async () => {
  const withRows = { ...subject(3, true), getRows: subject(3).collection.get };
  expect(measureRecall(await checkedTruth(file(0, 3, 2, 1, 4), withRows), answer, 3)).toBe(1);
  await expect(checkedTruth(file(4, 3, 0), withRows)).rejects.toThrow(
    "not in order of l2 distance",
  );
});

test.each([
  [{ ...file(0, 1, 0, 1), count: 2, k: 2 }, "has neighbours for 2 queries, but there are 1"],
  [file(0), "has 1 neighbours for each query, but -k is 2"],
  [file(0, 77), "names row 77, which is not among the base's 5 rows"],
  [file(4, 3), "agrees with exact l2 search on only 50%"],
])("ground truth that does not fit is refused: %#", async (truth, problem) => {
  await expect(checkedTruth(truth, subject(2))).rejects.toMatchObject({
    code: "invalid_argument",
    message: expect.stringContaining(`truth.ivecs ${problem}`),
  });
});
