import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { matrices } from "../testing/arbitraries.ts";
import { npy, npyHeader } from "../testing/encode.ts";
import { FIXTURE_ROWS, fixture, memoryFile, readAll, refusal, SEEDED } from "../testing/files.ts";

test.each([
  ["fortran-big-endian.npy", "float32"],
  ["half.npy", "float16"],
  ["version-2.npy", "float32"],
  ["version-3.npy", "float32"],
])("NumPy's own %s is read", async (name, elementType) => {
  expect(await readAll(fixture(name))).toMatchObject({ rows: FIXTURE_ROWS, elementType });
});

test.each(["f4", "f8", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"] as const)(
  "%s reads the same in either byte order and either layout",
  (dtype) => {
    const element = fc.integer(
      dtype.startsWith("u") ? { min: 0, max: 255 } : { min: -128, max: 127 },
    );
    const property = fc.asyncProperty(
      matrices(element),
      fc.boolean(),
      fc.boolean(),
      async (rows, bigEndian, fortran) => {
        expect(
          (await readAll(memoryFile("a.npy", npy(rows, dtype, { bigEndian, fortran })))).rows,
        ).toEqual(rows);
      },
    );
    return fc.assert(property, SEEDED);
  },
);

test("a 1-D array is one vector", async () => {
  const content = Buffer.concat([npyHeader("|u1", "3,"), Buffer.of(7, 8, 9)]);
  expect((await readAll(memoryFile("a.npy", content))).rows).toEqual([[7, 8, 9]]);
});

test.each([
  ["False", [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]],
  // As numpy.arange(12).reshape(2, 2, 3).ravel("F") has them.
  ["True", [0, 6, 3, 9, 1, 7, 4, 10, 2, 8, 5, 11]],
])("a 3-D array is rows of bases, with fortran_order %s", async (order, values) => {
  const header = Buffer.from(npyHeader("|u1", "2, 2, 3")).toString("latin1");
  const content = Buffer.concat([
    Buffer.from(header.replace("False", order.padEnd(5)), "latin1"),
    Buffer.from(values),
  ]);
  expect((await readAll(memoryFile("a.npy", content))).rows).toEqual([
    [0, 1, 2, 3, 4, 5],
    [6, 7, 8, 9, 10, 11],
  ]);
  const asQueries = readAll(memoryFile("a.npy", content), { role: "queries" });
  expect(await refusal(asQueries)).toContain("not (rows, dimension)");
});

test("an array without rows keeps its dimension", async () => {
  expect(await readAll(memoryFile("a.npy", npyHeader("<f4", "0, 5")))).toMatchObject({
    rows: [],
    dimension: 5,
  });
});

test.each([
  ["|O", "2,", "numpy.stack"],
  ["<c8", "1, 2", 'type "<c8"'],
  ["<f4", "2, 3, 4, 5", 'shape "(2, 3, 4, 5)"'],
  ["<f4", "2, 0, 4", 'shape "(2, 0, 4)"'],
  ["<f4", "", 'shape "()"'],
  ["<f4", "1, 65537", "the dimension is 65537, but must be from 1 to 65536"],
  ["<f4", "99999999999999, 8", "but the data ends at byte"],
])("type %s with shape (%s) is refused", async (descr, shape, message) => {
  expect(await refusal(readAll(memoryFile("a.npy", npyHeader(descr, shape))))).toContain(message);
});

test("Fortran order is refused while gzipped", async () => {
  const content = gzipSync(npy(FIXTURE_ROWS, "f4", { fortran: true }));
  expect(await refusal(readAll(memoryFile("a.npy.gz", content)))).toContain("gunzip it first");
});
