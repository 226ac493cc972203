import { readFile } from "node:fs/promises";
import { afterAll, beforeAll, expect, test } from "vitest";
import { Sandbox } from "./testing/sandbox.ts";
import { bruteForce, fvecs, randomRows } from "./testing/vectors.ts";

const box = await Sandbox.create();
const rows = randomRows(5000, 8, "rows");
const queries = randomRows(20, 8, "queries");
const truth = queries.map((query, i) => ({ query: i, hits: bruteForce(rows, query, 5) }));

beforeAll(async () => {
  await box.write("rows.fvecs", fvecs(rows));
  await box.write("queries.fvecs", fvecs(queries));
  await box.write("plane.csv", "id,x,y\n7,0,0\n18446744073709551615,-3,-4\n");
  await box.ok("import c rows.fvecs --index IVF16,Flat --seed 3");
  await box.ok("import plane plane.csv");
});
afterAll(() => box.remove());

test.each(["--exact", "--param nprobe=16"])("%s finds what brute force finds", async (flags) => {
  expect(await box.search(`c --queries queries.fvecs -k 5 ${flags}`)).toEqual(truth);
});

test("hits are a table by default, and a vector may start with a minus", async () => {
  expect((await box.ok("search plane --vector -3,-4.5")).split("\n")).toEqual([
    "query  rank                    id  distance",
    "    0     1  18446744073709551615      0.25",
    "    0     2                     7     29.25",
    "",
  ]);
});

test("--id searches with a stored row, up to the largest id", async () => {
  expect(await box.ok("search plane --id 18446744073709551615 --json")).toBe(
    '{"query":0,"hits":[{"id":"18446744073709551615","distance":0},{"id":"7","distance":25}]}\n',
  );
});

test("--out writes the ids and prints none", async () => {
  expect(await box.ok("search c --queries queries.fvecs -k 5 --exact --out ids.ivecs")).toBe("");
  const written = new Int32Array(new Uint8Array(await readFile(box.path("ids.ivecs"))).buffer);
  expect([...written]).toEqual(
    truth.flatMap(({ hits }) => [5, ...hits.map(({ id }) => Number(id))]),
  );
});

test("classify prints and writes labels in their own type, and text stays text", async () => {
  const labelled = [
    '{"id":1,"vector":[0],"name":"=1+1","n":9223372036854775807}',
    '{"id":2,"vector":[1],"name":"b"}',
    '{"id":3,"vector":[2],"name":"b"}',
  ];
  await box.write("labelled.jsonl", labelled.join("\n"));
  await box.write("points.fvecs", fvecs([[0], [2]]));
  await box.ok("import labelled labelled.jsonl");
  const classify = "classify labelled --queries points.fvecs -k 2 --attribute";
  expect((await box.ok(`${classify} n --json`)).split("\n")).toEqual([
    '{"query":0,"label":9223372036854775807,"votes":1,"voters":1}',
    '{"query":1,"label":null,"votes":0,"voters":0}',
    "",
  ]);
  expect(await box.ok("classify labelled --id 1 --attribute name")).toBe(
    'query  votes  voters  label\n    0      2       3  "b"\n',
  );
  expect(await box.ok("classify labelled --vector 2 --radius 1 --attribute name --json")).toBe(
    '{"query":0,"label":"b","votes":2,"voters":2}\n',
  );
  await box.ok(`${classify} name --out labels.csv`);
  expect(await readFile(box.path("labels.csv"), "utf8")).toBe(
    `query,label,votes,voters\n0,"'=1+1",1,2\n1,"b",2,2\n`,
  );
  expect(await box.refusal(`${classify} name --out labels.npy`)).toContain(".csv, .jsonl");
});

test("queries keep their numbers across batches", async () => {
  const results = await box.search("c --queries rows.fvecs -k 1 --exact");
  expect(results).toEqual(rows.map((_, i) => ({ query: i, hits: [{ id: `${i}`, distance: 0 }] })));
});

test("a bad query in a later batch is named by file and row, and --out leaves nothing", async () => {
  await box.write("zero.fvecs", fvecs(rows.with(4500, Array(8).fill(0))));
  await box.ok("import angles queries.fvecs --metric cosine");
  const before = await box.files(".");
  const line = await box.refusal("search angles --queries zero.fvecs --out never.csv");
  expect(line).toContain("zero.fvecs: row 4500 ");
  expect(await box.files(".")).toEqual(before);
});

test.each([
  ["c --vector 1,2,3", '--vector has dimension 3, but collection "c" has 8'],
  ["plane --vector 1,x", '--vector has "x" at position 1'],
  ["plane --queries queries.fvecs", 'queries.fvecs has dimension 8, but collection "plane" has 2'],
  ["plane --queries missing.npy", "missing.npy"],
  ["plane --id 8", 'collection "plane" has no id "8"'],
  ["plane --id 18446744073709551616", "whole numbers from 0 to 18446744073709551615"],
  ["plane --queries plane.csv --out ./plane.csv", "would overwrite the queries"],
  ["c --id 1 --param depth=3", "depth"],
  ["nothing --id 1", "nothing"],
])("search %s is refused", async (args, reason) => {
  expect(await box.refusal(`search ${args}`)).toContain(reason);
});

test("queries with an unnamed column of ids work once it is named", async () => {
  await box.write("numbered.txt", "0 1 41\n");
  expect(await box.refusal("search plane --queries numbered.txt")).toContain("add --id-column -1");
  const [result] = await box.search("plane --queries numbered.txt --id-column -1 -k 1");
  expect(result?.hits).toEqual([{ id: "7", distance: 1 }]);
});

test("a target out of reach is warned of once, and the hits still come", async () => {
  await box.ok("import coarse rows.fvecs --index PQ2x4fs");
  const { code, stdout, stderr } = await box.run("search coarse --queries rows.fvecs --json");
  expect(stderr).toMatch(/^warning: .* recall 0\.\d{3}, not 0\.95; .*\n$/);
  expect([code, stdout.trimEnd().split("\n").length]).toEqual([0, 5000]);
});

test("an id's control characters are escaped, in the table and in JSON", async () => {
  const id = "a\u001b[2J\u009b\nb";
  await box.write("named.jsonl", `${JSON.stringify({ id, vector: [1, 2] })}\n`);
  await box.ok("import named named.jsonl");
  expect(await box.ok("search named --vector 1,2")).toContain("a\\u001b[2J\\u009b\\u000ab");
  const json = await box.ok("search named --vector 1,2 --json");
  expect(json).toMatch(/^[ -~]*\n$/);
  expect(JSON.parse(json).hits[0].id).toBe(id);
});

test("a reader that stops early ends the search quietly", async () => {
  const outcome = await box.run("search c --queries rows.fvecs --exact", { stopReading: true });
  expect(outcome).toMatchObject({ code: 0, stderr: "" });
});

test("tune calibrates on the queries of the file", async () => {
  await box.write("typical.fvecs", fvecs(randomRows(300, 8, "typical")));
  await box.ok("import tuned rows.fvecs --index IVF16,Flat");
  await box.ok("tune tuned --queries typical.fvecs");
  const calibration = { source: "queries", queries: 300 };
  expect(await box.json("info tuned")).toMatchObject({ calibration });
});
