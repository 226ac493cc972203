// Files that other tools wrote. They are not ours to ship, so these tests skip without them.

import { existsSync } from "node:fs";
import { readFile, symlink } from "node:fs/promises";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { ROOT, Sandbox } from "./testing/sandbox.ts";
import { bruteForce } from "./testing/vectors.ts";

const PUBLIC = join(ROOT, "..", "shared", "data", "public");

async function readTsv(name: string): Promise<number[][]> {
  const lines = (await readFile(join(PUBLIC, name), "utf8")).trim().split("\n");
  return lines.map((line) => line.trim().split("\t").map(Number));
}

describe.skipIf(!existsSync(PUBLIC))("public files", () => {
  let box: Sandbox;
  beforeAll(async () => {
    box = await Sandbox.create();
    await symlink(PUBLIC, box.path("public"));
  });
  afterAll(() => box.remove());

  test.each([
    ["siftmicro_base.fvecs", 100, 128, "uint64"],
    ["siftsmall_learn_256pts.fbin", 256, 128, "uint64"],
    ["opensearch_data.hdf5", 600, 16, "uint64"],
    ["graphrag_text_unit.parquet", 42, 3072, "string"],
  ])("%s imports and answers queries", async (file, count, dimension, idType) => {
    const result = await box.json(`import ${file} public/${file}`);
    expect(result).toMatchObject({ info: { count, dimension, idType } });
    const [first] = await box.search(`${file} --queries public/${file} -k 3`);
    expect(first?.hits).toHaveLength(3);
  });

  test("an unnamed last column of ids leads to the advice to use --id-column", async () => {
    await box.ok("import unnamed public/ngt_sift_5k.tsv");
    for (const command of ["search", "tune"]) {
      const line = await box.refusal(`${command} unnamed --queries public/ngt_sift_query_3.tsv`);
      expect(line).toContain('query_3.tsv has dimension 128, but collection "unnamed" has 129');
      expect(line).toContain("import again with --id-column -1");
    }
  });

  test("following that advice gives the true neighbours under the file's ids", async () => {
    const rows = await readTsv("ngt_sift_5k.tsv");
    const ids = rows.map((row) => String(row.pop()));
    const truth = (await readTsv("ngt_sift_query_3.tsv")).map((query) =>
      bruteForce(rows, query, 10).map(({ id, distance }) => ({ id: ids[Number(id)], distance })),
    );
    await box.ok("import ngt public/ngt_sift_5k.tsv --id-column -1");
    const results = await box.search("ngt --queries public/ngt_sift_query_3.tsv --exact");
    expect(results.map(({ hits }) => hits)).toEqual(truth);
  });
});
