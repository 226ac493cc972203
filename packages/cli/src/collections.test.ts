import { cp, readFile, rm, writeFile } from "node:fs/promises";
import { open } from "@nearfield/engine";
import { afterEach, beforeEach, expect, test } from "vitest";
import { Sandbox, signalAtLink } from "./testing/sandbox.ts";
import { bruteForce, fvecs, randomRows } from "./testing/vectors.ts";

const STORE = ".nearfield";
const IMPORT = "import c rows.fvecs --index IVF16,SQ8,RFlat";
const rows = randomRows(4000, 8, "rows");
const more = randomRows(3000, 8, "more");
const query = more[0] ?? [];

let box: Sandbox;
beforeEach(async () => {
  box = await Sandbox.create();
  await box.write("rows.fvecs", fvecs(rows));
  await box.write("more.fvecs", fvecs(more));
});
afterEach(() => box.remove());

const nearest = async () => (await box.search(`c --vector ${query} -k 3 --exact`))[0]?.hits;

test("a collection is imported, appended to, listed, verified and dropped", async () => {
  expect(await box.json("list")).toEqual([]);
  expect(await box.ok(IMPORT)).toContain("Imported 4,000 rows");
  expect(await box.json("import c more.fvecs")).toMatchObject({ rows: 3000, replaced: 0 });
  expect(await nearest()).toEqual(bruteForce([...rows, ...more], query, 3));

  expect(await box.json("info c")).toMatchObject({
    count: 7000,
    dimension: 8,
    metric: "l2",
    index: "IVF16,SQ8,RFlat",
    shards: 1,
    bytesPerVector: expect.any(Number),
    storedBytes: expect.any(Number),
  });
  expect(await box.ok("info c")).toMatch(/^rows +7,000$/m);
  expect(await box.ok("list")).toMatch(/^c +7,000 +8 +l2 +IVF16,SQ8,RFlat /m);
  expect(await box.json("verify c")).toMatchObject({ ok: true, problems: [] });

  await box.ok("drop c");
  expect(await box.json("list")).toEqual([]);
  expect(await box.refusal("info c")).toContain('"c"');
});

test("a truncated file is refused by name, and leaves nothing behind", async () => {
  await box.write("cut.fvecs", fvecs(more).subarray(0, -5));
  expect(await box.refusal("import c rows.fvecs cut.fvecs")).toContain("cut.fvecs");
  expect(await box.files(STORE)).toEqual([]);
});

test("an append that fails in its last row leaves the store as it was", async () => {
  await box.ok(IMPORT);
  const before = await box.files(STORE);
  await box.write("nan.fvecs", fvecs([...more, Array(8).fill(Number.NaN)]));
  expect(await box.refusal("import c nan.fvecs")).toMatch(/nan\.fvecs.*3,?000/);
  expect(await box.files(STORE)).toEqual(before);
});

test("kill -9 before any write of an import leaves the old state", async () => {
  await box.ok(IMPORT);
  await cp(box.path(STORE), box.path("old"), { recursive: true });
  const restoreOld = async () => {
    await rm(box.path(STORE), { recursive: true });
    await cp(box.path("old"), box.path(STORE), { recursive: true });
  };

  let kills = 0;
  while ((await box.run("import c more.fvecs", signalAtLink("SIGKILL", kills + 1))).signal) {
    kills++;
    const db = await open(box.path(STORE), { upkeep: false });
    const collection = await db.collection("c");
    expect(await collection.info()).toMatchObject({ count: 4000 });
    const hits = await collection.search(query, { k: 3, exact: true });
    expect(hits.map((hit) => ({ ...hit, id: String(hit.id) }))).toEqual(bruteForce(rows, query, 3));
    expect(await collection.verify()).toMatchObject({ problems: [] });
    await db.close();
    // What the killed process left is not in the way of the next.
    expect(await box.json("import c more.fvecs")).toMatchObject({ info: { count: 7000 } });
    await restoreOld();
  }
  // A segment and a manifest, at the least.
  expect(kills).toBeGreaterThanOrEqual(2);
  expect(await box.json("info c")).toMatchObject({ count: 7000 });
});

test("kill -9 during the first import leaves no collection", async () => {
  expect(await box.run(IMPORT, signalAtLink("SIGKILL", 2))).toMatchObject({ signal: "SIGKILL" });
  expect(await box.json("list")).toEqual([]);
  expect(await box.json(IMPORT)).toMatchObject({ info: { count: 4000 } });
});

test("Ctrl-C cancels an import, which cleans up after itself", async () => {
  const { code, stderr } = await box.run(IMPORT, signalAtLink("SIGINT", 1));
  expect({ code, stderr }).toEqual({ code: 1, stderr: expect.stringContaining("cancelled") });
  expect(await box.files(STORE)).toEqual([]);
});

test("a flipped byte in a segment is caught by verify, and never crashes a search", async () => {
  await box.ok(IMPORT);
  const [segment = ""] = await box.files(`${STORE}/collections/c/segments`);
  const intact = await readFile(segment);
  for (const fraction of [0, 0.001, 0.3, 0.6, 1]) {
    const position = Math.floor(fraction * (intact.length - 1));
    await writeFile(
      segment,
      Uint8Array.from(intact).with(position, intact.readUint8(position) ^ 0xff),
    );

    const verified = await box.run("verify c");
    expect(verified.code, `byte ${position}`).toBe(1);
    expect(verified.stdout).toContain("segments/");
    expect([0, 1]).toContain((await box.run("search c --queries more.fvecs")).code);
  }
});
