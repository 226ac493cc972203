import { mkdir, readdir, readFile } from "node:fs/promises";
import { File, ready } from "h5wasm/node";
import { afterEach, beforeEach, expect, test } from "vitest";
import { Sandbox } from "../testing/sandbox.ts";
import { fvecs, ivecs } from "../testing/vectors.ts";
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

const BENCH = "bench -k 2 --base base.fvecs --queries queries.fvecs";

let sandbox: Sandbox;
let options: { env: NodeJS.ProcessEnv };

const written = (name: string) => readFile(sandbox.path("nearfield-bench", name), "utf8");
const recalls = (report: BenchReport) => report.measurements.map(({ recall }) => recall);

async function reportOf(args: string): Promise<BenchReport> {
  return JSON.parse(await sandbox.ok(`${args} --recall 0.9 --json`, options));
}

beforeEach(async () => {
  sandbox = await Sandbox.create();
  await sandbox.write("base.fvecs", fvecs(BASE));
  await sandbox.write("queries.fvecs", fvecs(QUERIES));
  await mkdir(sandbox.path("tmp"));
  options = { env: { TMPDIR: sandbox.path("tmp"), NODE_DISABLE_COMPILE_CACHE: "1" } };
});

afterEach(async () => {
  const leftBehind = await readdir(sandbox.path("tmp"));
  await sandbox.remove();
  expect(leftBehind).toEqual([]);
});

test("a sweep prints a table, and writes JSON and a plot", async () => {
  await sandbox.write("truth.ivecs", ivecs(L2_TRUTH));
  expect(await sandbox.ok(`${BENCH} --truth truth.ivecs`, options)).toMatch(
    /^recall=0\.95 +1\.0000 /m,
  );
  expect(recalls(JSON.parse(await written("bench.json")))).toEqual([1, 1, 1, 1]);
  expect(await written("bench.svg")).toContain("2-recall@2");
});

test("without ground truth, exact search is the judge", async () => {
  expect(recalls(await reportOf(BENCH))).toEqual([1]);
});

test("a generated set is called generated", async () => {
  const table = await sandbox.ok("bench --dataset generated-1m --rows 200 --recall 0.9", options);
  expect(table).toContain("first 200 rows (generated data): 200 × 128, l2, 1,000 queries");
  expect(await written("bench-r100.svg")).toContain("(generated data)");
});

test("a codes-only index is judged against the original vectors", async () => {
  const report = await reportOf(`${BENCH} --index SQfp16 --codes-only`);
  expect(report.collection.codesOnly).toBe(true);
  expect(recalls(report)).toEqual([1]);
});

test("an ann-benchmarks file supplies the base, the queries, the truth and the metric", async () => {
  await ready;
  const file = new File(sandbox.path("set.hdf5"), "w");
  file.create_attribute("distance", "dot");
  file.create_dataset({ name: "train", data: new Float32Array(BASE.flat()), shape: [50, 2] });
  file.create_dataset({ name: "test", data: new Float32Array(QUERIES.flat()), shape: [2, 2] });
  file.create_dataset({ name: "neighbors", data: new Int32Array(IP_TRUTH.flat()), shape: [2, 2] });
  file.close();

  const own = await reportOf("bench -k 2 --base set.hdf5");
  expect(own).toMatchObject({ truth: "set.hdf5", queries: 2, collection: { metric: "ip" } });
  const other = await reportOf("bench -k 2 --base set.hdf5 --metric l2");
  expect(other.truth).toBeUndefined();
  expect([...recalls(own), ...recalls(other)]).toEqual([1, 1]);
});

test("the ground truth of another metric is refused", async () => {
  await sandbox.write("truth.ivecs", ivecs(IP_TRUTH));
  expect(await sandbox.refusal(`${BENCH} --truth truth.ivecs`, options)).toContain(
    "check --metric",
  );
});

test("queries that are missing or of another dimension are refused", async () => {
  expect(await sandbox.refusal("bench --base base.fvecs")).toContain("give --queries");
  await sandbox.write("queries.fvecs", fvecs([[1, 2, 3]]));
  expect(await sandbox.refusal(BENCH)).toContain("has dimension 3, but base.fvecs has 2");
});

test("a sweep is over recall targets or over parameters, not both", async () => {
  expect(await sandbox.refusal(`${BENCH} --recall 0.9 --param nprobe=1`)).toContain("--recall");
});
