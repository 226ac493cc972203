import { readFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { openVectorFile } from "./open.ts";
import { bigAnn, npy, vecs } from "./testing/encode.ts";
import { fixture, memoryFile, FIXTURE_ROWS as ROWS, readAll, refusal } from "./testing/files.ts";

const PARQUET = readFileSync(fixture("coordinates.parquet"));
/** Three rows of 8 bytes are as long as one of 8 floats. */
const EIGHT_WIDE = Array.from({ length: 6 }, () => [9, 8, 7, 6, 5, 4, 3, 2]);

test.each([
  ["bytes.fvecs", "rename the file to .bvecs", vecs(ROWS, "u1")],
  ["aligned-bytes.fvecs", "rename the file to .bvecs", vecs(EIGHT_WIDE, "u1")],
  ["floats.bvecs", "rename the file to .fvecs", vecs(ROWS, "f4")],
  ["integers.fvecs", "rename the file to .ivecs", vecs(ROWS, "i4")],
  ["floats.ivecs", "rename the file to .fvecs", vecs(ROWS, "f4")],
  ["bytes.fbin", "rename it to .u8bin", bigAnn(ROWS, "u1")],
  ["floats.u8bin", "rename it to .fbin", bigAnn(ROWS, "f4")],
  ["integers.fbin", "rename the file to .ibin", bigAnn(ROWS, "i4")],
  ["vecs.fbin", "check that the extension", vecs(ROWS, "f4")],
  ["bin.fvecs", "check the extension", bigAnn(ROWS, "f4")],
  ["parquet.csv", "rename it to .parquet", PARQUET],
  ["numpy.fbin", "rename it to .npy", npy(ROWS, "f4")],
  ["vecs.csv", "binary data, not text", vecs(ROWS, "f4")],
  ["vecs.npy", "signature of a .npy file is missing", vecs(ROWS, "f4")],
  ["vecs.hdf5", "HDF5", vecs(ROWS, "f4")],
  ["text.fvecs", "this is text", "1,2,3\n4,5,6\n"],
  ["json.csv", "rename it to .jsonl", '{"id":1,"vector":[1,2]}\n'],
  ["gzip.csv", "end its name with .gz", gzipSync("1,2\n")],
  ["plain.csv.gz", "not gzip data", "1,2\n"],
  ["a.parquet.gz", "gunzip it first", gzipSync(PARQUET)],
  ["a.npz", "zip archive", "PK\x03\x04 and more"],
  ["pointer.fvecs", "git lfs pull", "version https://git-lfs.github.com/spec/v1\n"],
  ["a.bin", 'the extension ".bin" is not known', bigAnn(ROWS, "f4")],
])("%s is refused: %s", async (name, cure, content) => {
  const file = memoryFile(name, content);
  const message = await refusal(readAll(file));
  expect(message).toContain(name);
  expect(message).toContain(cure);
  expect(file.closed).toBe(true);
});

test.each([
  ["a NumPy array", npy(ROWS, "f4")],
  ["Parquet", PARQUET],
  ["text", ROWS.join("\n")],
  ["JSON Lines", ROWS.map((vector) => JSON.stringify({ vector })).join("\n")],
])("%s is recognized without an extension", async (_, content) => {
  expect((await readAll(memoryFile("data", content))).rows).toEqual(ROWS);
});

test("a big-ann file whose row count spells gzip's signature is not taken for gzip", async () => {
  const content = Buffer.alloc(8 + 0x088b1f);
  content.writeUInt32LE(0x088b1f, 0);
  content.writeUInt32LE(1, 4);
  expect((await openVectorFile(memoryFile("a.u8bin", content))).rowCount).toBe(559_903);
});

test("a missing file is not_found, and a folder is refused", async () => {
  await expect(openVectorFile(fixture("absent.npy"))).rejects.toMatchObject({ code: "not_found" });
  expect(await refusal(openVectorFile(tmpdir()))).toContain("this is a folder");
});

test("column options are refused where there are no columns", async () => {
  expect(await refusal(readAll(fixture("half.npy"), { idColumn: "0" }))).toContain(
    "leave out --id-column",
  );
  expect(await refusal(readAll(fixture("half.npy"), { vectorColumn: "0" }))).toContain(
    "leave out --vector-column",
  );
});
