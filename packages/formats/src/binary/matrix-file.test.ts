import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { openVectorFile } from "../open.ts";
import { matrices } from "../testing/arbitraries.ts";
import { bigAnn, npy, vecs } from "../testing/encode.ts";
import { FIXTURE_ROWS, memoryFile, readAll, refusal, SEEDED } from "../testing/files.ts";

const floats = fc.integer({ min: -9999, max: 9999 }).map((value) => value / 8);
const bytes = fc.integer({ min: 0, max: 255 });
const signedBytes = fc.integer({ min: -128, max: 127 });

describe.each([
  ["a.fvecs", vecs, "f4", floats, "float32"],
  ["a.bvecs", vecs, "u1", bytes, "uint8"],
  ["a.ivecs", vecs, "i4", signedBytes, "float32"],
  ["a.fbin", bigAnn, "f4", floats, "float32"],
  ["a.u8bin", bigAnn, "u1", bytes, "uint8"],
  ["a.i8bin", bigAnn, "i1", signedBytes, "int8"],
  ["a.ibin", bigAnn, "i4", signedBytes, "float32"],
  ["A.NPY", npy, "f4", floats, "float32"],
] as const)("%s", (name, encode, dtype, element, elementType) => {
  const content = encode(FIXTURE_ROWS, dtype);

  test("reads back what was written, gzipped or not, in batches of any size", () =>
    fc.assert(
      fc.asyncProperty(
        matrices(element),
        fc.integer({ min: 1, max: 11 }),
        async (rows, maxRows) => {
          const plain = encode(rows, dtype);
          for (const file of [memoryFile(name, plain), memoryFile(`${name}.gz`, gzipSync(plain))]) {
            expect(await readAll(file, {}, maxRows)).toMatchObject({
              rows,
              elementType,
              ids: undefined,
            });
            expect(file.closed).toBe(true);
          }
        },
      ),
      SEEDED,
    ));

  test("reads any range of rows, unless gzipped", async () => {
    const file = await openVectorFile(memoryFile(name, content));
    expect([...((await file.readRows?.(1, 2))?.vectors ?? [])]).toEqual([4, 5, 6, 7, 8, 9]);
    await expect(file.readRows?.(3, 2)).rejects.toThrow("2 rows from row 3");
    const gzipped = await openVectorFile(memoryFile(`${name}.gz`, gzipSync(content)));
    expect(gzipped.readRows).toBeUndefined();
    await gzipped.close();
  });

  test("is refused with its name and a place wherever it is cut within a row", async () => {
    for (let length = 1; length < content.length; length++) {
      if (encode === vecs && length % (content.length / 4) === 0) continue;
      const cut = content.subarray(0, length);
      for (const file of [memoryFile(name, cut), memoryFile(`${name}.gz`, gzipSync(cut))]) {
        expect(await refusal(readAll(file))).toMatch(new RegExp(`^${file.name}, (row|byte) \\d+`));
        expect(file.closed).toBe(true);
      }
    }
  });

  test("is refused with a byte too many, or with a wrong gzip checksum", async () => {
    const longer = Buffer.concat([content, Buffer.of(0)]);
    await refusal(readAll(memoryFile(name, longer)));
    await refusal(readAll(memoryFile(`${name}.gz`, gzipSync(longer))));
    const damaged = gzipSync(content);
    damaged.writeUInt32LE(0, damaged.length - 8);
    expect(await refusal(readAll(memoryFile(`${name}.gz`, damaged)))).toContain(
      "gzip data is truncated or damaged",
    );
  });
});

test("a gzipped file of many chunks keeps its rows in order", async () => {
  const rows = Array.from({ length: 3000 }, (_, row) =>
    Array.from({ length: 50 }, (_, column) => row + column / 64),
  );
  const file = memoryFile("a.fvecs.gz", gzipSync(vecs(rows, "f4"), { level: 0 }));
  expect((await readAll(file, {}, 701)).rows.join()).toBe(rows.join());
});

test("a row of another dimension is refused with its place", async () => {
  const rows = [
    [1, 2, 3],
    [4, 5, 6],
    [7, 8],
    [9, 10, 11, 12],
  ];
  expect(await refusal(readAll(memoryFile("a.fvecs", vecs(rows, "f4"))))).toContain(
    "a.fvecs, row 2 (byte 32): the row has dimension 2, but row 0 has 3",
  );
});

test("an empty .fvecs has no rows and no dimension", async () => {
  expect(await readAll(memoryFile("a.fvecs", ""))).toMatchObject({ rows: [], dimension: 0 });
});

test("float64 that overflows float32 is refused, and NaN is left to the core", async () => {
  expect(await refusal(readAll(memoryFile("a.npy", npy([[1], [1e39]], "f8"))))).toContain(
    "row 1: 1e+39 is too large",
  );
  expect((await readAll(memoryFile("a.npy", npy([[NaN, Infinity]], "f8")))).rows).toEqual([
    [NaN, Infinity],
  ]);
});
