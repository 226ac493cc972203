import { existsSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { describe, expect, test } from "vitest";
import { readNeighbours, readVectors } from "./index.ts";
import { memoryFile } from "./testing/files.ts";

const PUBLIC_FOLDER = fileURLToPath(new URL("../../../../shared/data/public/", import.meta.url));

test("the batches of a long file are joined with their ids", async () => {
  const numbers = Array.from({ length: 20_000 }, (_, row) => row);
  const batch = await readVectors(
    memoryFile("a.csv", `id,x,y\n${numbers.map((row) => `${row},${row},1`).join("\n")}`),
  );
  expect(batch).toMatchObject({ count: 20_000, dimension: 2 });
  expect(batch.ids?.join()).toBe(numbers.join());
  expect(batch.vectors.join()).toBe(numbers.flatMap((row) => [row, 1]).join());
});

describe.skipIf(!existsSync(PUBLIC_FOLDER))("files written by other tools", () => {
  test.each([
    ["siftsmall_query.fvecs", 100, 128],
    ["siftmicro_base.fvecs", 100, 128],
    ["siftsmall_learn_256pts.fbin", 256, 128],
    ["ngt_sift_5k.tsv", 5000, 129],
    ["ngt_sift_query_3.tsv", 3, 128],
    ["opensearch_data.hdf5", 600, 16],
    ["graphrag_text_unit.parquet", 42, 3072],
  ])("%s has %i rows of dimension %i", async (name, count, dimension) => {
    expect(await readVectors(PUBLIC_FOLDER + name)).toMatchObject({ count, dimension });
  });

  test.each(["-1", "128", "last"])("NGT's ids are in column %s", async (idColumn) => {
    const path = `${PUBLIC_FOLDER}ngt_sift_5k.tsv`;
    const lines = readFileSync(path, "utf8")
      .trim()
      .split("\n")
      .map((line) => line.split("\t"));
    const { vectors, ids } = await readVectors(path, { idColumn });
    expect(ids?.join()).toBe(lines.map((cells) => cells[128]).join());
    expect(vectors.join()).toBe(lines.map((cells) => cells.slice(0, 128)).join());
  });

  test.each([
    ["siftsmall_groundtruth.ivecs", 100, 100],
    ["opensearch_data.hdf5", 100, 600],
  ])("%s has ground truth for %i queries at k = %i", async (name, count, k) => {
    expect(await readNeighbours(PUBLIC_FOLDER + name)).toMatchObject({ count, k });
  });
});
