import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { FIXTURE_ROWS, fixture, memoryFile, readAll, refusal } from "../testing/files.ts";

const ANN = fixture("ann.hdf5");

test("the base is `train`, and the `distance` attribute gives the metric", async () => {
  expect(await readAll(ANN)).toMatchObject({ rows: FIXTURE_ROWS, metric: "cosine" });
});

test("the queries are `test`, here as big-endian float64", async () => {
  expect((await readAll(ANN, { role: "queries" })).rows).toEqual(FIXTURE_ROWS.slice(0, 2));
});

test("any data set can be named, and float16 stays float16", async () => {
  expect(await readAll(ANN, { vectorColumn: "extra/half" })).toMatchObject({
    rows: FIXTURE_ROWS,
    elementType: "float16",
  });
});

test("the only data set is used whatever its name", async () => {
  expect(await readAll(fixture("one-set.h5"))).toMatchObject({
    rows: FIXTURE_ROWS,
    elementType: "uint8",
    metric: undefined,
  });
});

test("a source that is not a local file is read too", async () => {
  const source = memoryFile("remote.hdf5", readFileSync(ANN));
  expect((await readAll(source)).rows).toEqual(FIXTURE_ROWS);
  expect(source.closed).toBe(true);
});

test.each(["external", "virtual"])(
  "such a source cannot have a local file read as its %s data set",
  async (vectorColumn) => {
    const path = fixture("elsewhere.h5");
    expect((await readAll(path, { vectorColumn })).rows[0]?.[0]).toBeGreaterThan(0);
    const source = memoryFile("remote.h5", readFileSync(path));
    expect(await refusal(readAll(source, { vectorColumn }))).toContain("in another file");
  },
);

test.each([
  ["base", 'there is no data set "base", only'],
  ["extra/words", "not floats or integers"],
  ["extra/lzf", 'the compression filter "lzf" is not supported'],
])("the data set %s is refused", async (vectorColumn, message) => {
  expect(await refusal(readAll(ANN, { vectorColumn }))).toContain(message);
});

test("a truncated file is refused with the place where it ends", async () => {
  const message = await refusal(
    readAll(memoryFile("cut.hdf5", readFileSync(ANN).subarray(0, 5000))),
  );
  expect(message).toMatch(/^cut\.hdf5: .*truncated.*5000/);
});
