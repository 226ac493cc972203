import { mkdir, mkdtemp, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { bytesOf } from "@nearfield/common";
import { Command } from "commander";
import { File, ready } from "h5wasm/node";
import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { addGlobalOptions } from "../global-options.ts";
import { registerBench } from "./command.ts";
import type { BenchReport } from "./run.ts";

/** Row i is (i, 1), so that the neighbours of a query can be told by eye. */
const BASE = Array.from({ length: 50 }, (_, row) => [row, 1]);
const QUERIES = [
  [10.25, 1],
  [30.75, 1],
];
const L2_TRUTH = [
  [10, 11],
  [31, 30],
];
const IP_TRUTH = [
  [49, 48],
  [49, 48],
];

let folder: string;
let stdout: string;
const at = (name: string) => join(folder, name);

async function writeVecs(name: string, rows: number[][]): Promise<string> {
  const Elements = name.endsWith(".ivecs") ? Int32Array : Float32Array;
  await writeFile(
    at(name),
    rows.flatMap((row) => [Int32Array.of(row.length), new Elements(row)].map(bytesOf)),
  );
  return at(name);
}

async function bench(...args: string[]): Promise<BenchReport> {
  const program = new Command().exitOverride();
  addGlobalOptions(program);
  registerBench(program);
  await program.parseAsync(["bench", "-k", "2", "--out", at("out"), ...args], { from: "user" });
  return JSON.parse(await readFile(at("out/bench.json"), "utf8"));
}

const benchFiles = (...args: string[]) =>
  bench("--base", at("base.fvecs"), "--queries", at("queries.fvecs"), ...args);
const recalls = (report: BenchReport) => report.measurements.map(({ recall }) => recall);

beforeEach(async () => {
  folder = await mkdtemp(join(tmpdir(), "bench-test-"));
  await writeVecs("base.fvecs", BASE);
  await writeVecs("queries.fvecs", QUERIES);
  await mkdir(at("tmp"));
  vi.stubEnv("TMPDIR", at("tmp"));
  stdout = "";
  vi.spyOn(process.stderr, "write").mockReturnValue(true);
  vi.spyOn(process.stdout, "write").mockImplementation((text) => {
    stdout += text;
    return true;
  });
});

afterEach(async () => {
  vi.restoreAllMocks();
  vi.unstubAllEnvs();
  const leftBehind = await readdir(at("tmp"));
  await rm(folder, { recursive: true });
  expect(leftBehind).toEqual([]);
});

test("a sweep prints a table, and writes JSON and a plot", async () => {
  const report = await benchFiles("--truth", await writeVecs("truth.ivecs", L2_TRUTH));
  expect(recalls(report)).toEqual([1, 1, 1, 1]);
  expect(stdout).toMatch(/^recall=0\.95 +1\.0000 /m);
  expect(await readFile(at("out/bench.svg"), "utf8")).toContain("2-recall@2");
});

test("without ground truth exact search is the judge, and --json prints the report", async () => {
  const report = await benchFiles("--recall", "0.9", "--json");
  expect(recalls(report)).toEqual([1]);
  expect(JSON.parse(stdout)).toEqual(report);
});

test("a codes-only index is judged against the original vectors", async () => {
  const report = await benchFiles("--index", "SQfp16", "--codes-only", "--recall", "0.9");
  expect(report.collection.codesOnly).toBe(true);
  expect(recalls(report)).toEqual([1]);
});

test("an ann-benchmarks file supplies the base, the queries, the truth and the metric", async () => {
  await ready;
  const file = new File(at("set.hdf5"), "w");
  file.create_attribute("distance", "dot");
  file.create_dataset({ name: "train", data: new Float32Array(BASE.flat()), shape: [50, 2] });
  file.create_dataset({ name: "test", data: new Float32Array(QUERIES.flat()), shape: [2, 2] });
  file.create_dataset({ name: "neighbors", data: new Int32Array(IP_TRUTH.flat()), shape: [2, 2] });
  file.close();

  const own = await bench("--base", at("set.hdf5"), "--recall", "0.9");
  expect(own).toMatchObject({ truth: at("set.hdf5"), queries: 2, collection: { metric: "ip" } });
  const other = await bench("--base", at("set.hdf5"), "--recall", "0.9", "--metric", "l2");
  expect(other.truth).toBeUndefined();
  expect([...recalls(own), ...recalls(other)]).toEqual([1, 1]);
});

test("the ground truth of another metric is refused", async () => {
  await expect(benchFiles("--truth", await writeVecs("truth.ivecs", IP_TRUTH))).rejects.toThrow(
    "check --metric",
  );
});

test("queries that are missing or of another dimension are refused", async () => {
  await expect(bench("--base", at("base.fvecs"))).rejects.toThrow("give --queries");
  await writeVecs("queries.fvecs", [[1, 2, 3]]);
  await expect(benchFiles()).rejects.toThrow(/has dimension 3, but .* has 2/);
});
