import { createHash } from "node:crypto";
import { readVectors, readWhole } from "@nearfield/formats";
import { expect, onTestFinished, test } from "vitest";
import { SAMPLE_BASE } from "../testing/sample.ts";
import { failure } from "../testing/workspace.ts";
import { openVectors } from "./input-file.ts";

const DIMENSION = 128;

async function rowsOf(name: string, start: number, count: number): Promise<Buffer> {
  const file = await openVectors(name);
  onTestFinished(() => file.close());
  return Buffer.from((await file.readRows?.(start, count))?.vectors ?? []);
}

/** For each dimension, its mean and its deviation. */
function moments(values: ArrayLike<number>): { mean: number; deviation: number }[] {
  const count = values.length / DIMENSION;
  return Array.from({ length: DIMENSION }, (_, axis) => {
    let [sum, squares] = [0, 0];
    for (let place = axis; place < values.length; place += DIMENSION) {
      const value = values[place] as number;
      sum += value;
      squares += value * value;
    }
    return { mean: sum / count, deviation: Math.sqrt(squares / count - (sum / count) ** 2) };
  });
}

// Stored indexes and ground truth depend on these rows. Other rows need another name.
test.each([
  ["generated:sift:1k", 0, "49c8ed80cc9833f9"],
  ["generated:sift:1k:1", 0, "29012549faaa6f32"],
  ["generated:sift:10B:4294967295", 9_999_999_000, "b2b947b9cf4100be"],
])("the rows of %s never change", async (name, start, checksum) => {
  const hash = createHash("sha256").update(await rowsOf(name, start, 1000));
  expect(hash.digest("hex").slice(0, 16)).toBe(checksum);
});

test("a smaller source is a prefix of a larger one, however it is read", async () => {
  const file = await openVectors("generated:sift:5k");
  onTestFinished(() => file.close());
  const batches: Buffer[] = [];
  for await (const { vectors } of file.batches(777)) batches.push(Buffer.from(vectors));
  expect(file.fractionRead()).toBe(1);
  expect(Buffer.concat(batches).equals(await rowsOf("generated:sift:1B", 0, 5000))).toBe(true);
});

test("rows differ within a stream, between seeds, and 2^32 rows apart", async () => {
  const seen = new Set<string>();
  for (const rows of [
    await rowsOf("generated:sift:10B", 0, 20_000),
    await rowsOf("generated:sift:10B", 2 ** 32, 20_000),
    await rowsOf("generated:sift:10B:1", 0, 20_000),
  ]) {
    for (let start = 0; start < rows.length; start += DIMENSION) {
      seen.add(rows.toString("latin1", start, start + DIMENSION));
    }
  }
  expect(seen.size).toBe(60_000);
});

test("every dimension has about the mean and the deviation of real descriptors", async () => {
  const real = moments((await readVectors(SAMPLE_BASE)).vectors);
  const generated = moments((await readWhole(await openVectors("generated:sift:50k"))).vectors);
  const worst = (figure: "mean" | "deviation") =>
    Math.max(
      ...real.map((axis, i) => Math.abs(Math.log((generated[i]?.[figure] ?? 0) / axis[figure]))),
    );
  expect(worst("mean")).toBeLessThan(0.15);
  expect(worst("deviation")).toBeLessThan(0.15);
});

test.each([
  ["generated:sift:7", 7],
  ["generated:sift:12k", 12_000],
  ["generated:sift:100M:3", 100_000_000],
  ["generated:sift:1B", 1_000_000_000],
])("%s has %i rows", async (name, rowCount) => {
  const file = await openVectors(name);
  await file.close();
  expect(file).toMatchObject({ rowCount, dimension: DIMENSION, elementType: "uint8" });
});

test.each([
  [["", "sift", "SIFT:1k", "sift:1k:1:1"], "write generated:sift:ROWS"],
  [["sift:", "sift:0", "sift:-1", "sift:1.5M", "sift:1m", "sift:1e3", "sift:11B"], "ROWS must be"],
  [["sift:1k:", "sift:1k:-1", "sift:1k:x", "sift:1k:4294967296"], "SEED must be"],
])("generated: followed by any of %j is refused", async (endings, advice) => {
  for (const ending of endings) {
    expect(await failure(openVectors(`generated:${ending}`), "invalid_argument")).toContain(advice);
  }
});

test("a signal stops the drawing of rows", async () => {
  const controller = new AbortController();
  const file = await openVectors("generated:sift:2M", { signal: controller.signal });
  const reading = readWhole(file);
  controller.abort();
  await failure(reading, "cancelled");
});
