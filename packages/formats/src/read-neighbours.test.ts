import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { readNeighbours } from "./read-neighbours.ts";
import { bigAnn, npy, vecs } from "./testing/encode.ts";
import { fixture, memoryFile, refusal } from "./testing/files.ts";

/** float32 cannot hold 2^24 + 1. */
const ROWS = [
  [5, 2 ** 24 + 1, 0],
  [2 ** 31 - 1, 7, 8],
];
const WITH_DISTANCES = Buffer.concat([bigAnn(ROWS, "i4"), Buffer.alloc(24, 0x3f)]);

test.each([
  ["a.ivecs", vecs(ROWS, "i4")],
  ["a.ivecs.gz", gzipSync(vecs(ROWS, "i4"))],
  ["a.ibin", bigAnn(ROWS, "i4")],
  ["distances.ibin", WITH_DISTANCES],
  ["distances.ibin.gz", gzipSync(WITH_DISTANCES)],
  ["a.npy", npy(ROWS, "i8")],
])("%s gives exact ids", async (name, content) => {
  const ids = BigUint64Array.from(ROWS.flat(), BigInt);
  expect(await readNeighbours(memoryFile(name, content))).toEqual({ count: 2, k: 3, ids });
});

test("HDF5 gives its `neighbors`", async () => {
  expect(await readNeighbours(fixture("ann.hdf5"))).toEqual({
    count: 2,
    k: 2,
    ids: BigUint64Array.of(0n, 1n, 1n, 0n),
  });
});

test.each([
  ["filler.ivecs", "row 1: -1 is not an id", vecs([[1], [-1]], "i4")],
  ["a.fvecs", "float32 values, not ids", vecs([[1.5]], "f4")],
  ["a.csv", "give an .ivecs", "1,2\n"],
])("%s is refused", async (name, message, content) => {
  expect(await refusal(readNeighbours(memoryFile(name, content)))).toContain(message);
});
