import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import type { Collection, SearchOptions } from "@nearfield/common";
import { expect, test } from "vitest";
import { SeededRandom } from "../../random.ts";
import { type DatabaseFactory, failure, NAME, temporaryFolder, Workspace } from "../workspace.ts";

const [RANK, DIMENSION] = [2, 6];

function value(values: readonly number[], index: number): number {
  return values[index] ?? Number.NaN;
}

/** The best of the residuals that are zero in two coordinates, by Cramer's rule. */
function distanceTo(basis: readonly number[], point: readonly number[]): number {
  const [u, v] = [basis.slice(0, point.length), basis.slice(point.length)];
  let best = Infinity;
  for (const i of point.keys()) {
    for (let j = 0; j < i; j++) {
      const cross = (a: readonly number[], b: readonly number[]) =>
        value(a, i) * value(b, j) - value(a, j) * value(b, i);
      const [whole, x, y] = [cross(u, v), cross(point, v), cross(u, point)];
      const norm = point.reduce(
        (sum, each, k) => sum + Math.abs(whole * each - x * value(u, k) - y * value(v, k)),
        0,
      );
      if (whole !== 0) best = Math.min(best, norm / Math.abs(whole));
    }
  }
  return Math.fround(best);
}

function drawValues(random: SeededRandom, count: number, most: number): number[] {
  return Array.from({ length: count }, () => random.below(2 * most + 1) - most);
}

/** Of small integers, so that many distances tie. */
function drawBasis(random: SeededRandom): number[] {
  const basis = drawValues(random, RANK * DIMENSION, 2);
  return distanceTo(basis, new Array(DIMENSION).fill(0)) === 0 ? basis : drawBasis(random);
}

async function writeBases(values: readonly number[], rank: number, dimension: number) {
  const shape = [values.length / rank / dimension, rank, dimension].join(", ");
  const header = `{'descr': '<f4', 'fortran_order': False, 'shape': (${shape}), }`.padEnd(118);
  const path = join(await temporaryFolder(), "bases.npy");
  const start = Buffer.from(`\x93NUMPY\x01\x00\x76\x00${header}`, "latin1");
  await writeFile(path, [start, Float32Array.from(values)]);
  return path;
}

async function recallOf(collection: Collection, queries: number[], options: SearchOptions) {
  const truth = await collection.searchBatch(queries, { exact: true, filter: options.filter });
  const found = await collection.searchBatch(queries, options);
  expect(found.expectedRecall).toBe(options.recall);
  const lastOf = (hit: number) => truth.distances[10 * Math.floor(hit / 10) + 9] ?? 0;
  return (
    found.distances.filter((distance, hit) => distance <= lastOf(hit)).length / truth.ids.length
  );
}

export function testSubspaces(factory: DatabaseFactory): void {
  test("exact search of subspaces is brute force, through writes, filters and shards", async () => {
    const { db } = await Workspace.create(factory);
    const random = new SeededRandom(1);
    const kinds = Array.from({ length: 200 }, () => drawBasis(random));
    const draw = () => kinds[random.below(kinds.length)] ?? [];
    const rows = new Map(Array.from({ length: 300 }, (_, id) => [id, draw()]));
    const file = await writeBases([...rows.values()].flat(), RANK, DIMENSION);
    const { info } = await db.import(NAME, file, { index: "LeastSquares", shards: 3 });
    expect(info).toMatchObject({ count: 300, dimension: DIMENSION, rank: RANK, metric: "l1" });
    const spans = await db.collection(NAME);

    const check = async () => {
      const points = [drawValues(random, DIMENSION, 3), draw().slice(DIMENSION)];
      for (const [index, point] of points.entries()) {
        const expected = [...rows]
          .filter(([id]) => index === 0 || id >= 100)
          .map(([id, basis]) => ({ id: BigInt(id), distance: distanceTo(basis, point) }))
          .sort((a, b) => a.distance - b.distance || Number(a.id - b.id));
        const options = { filter: index === 0 ? undefined : "id >= 100", attributes: false };
        expect(await spans.search(point, { ...options, k: 40, exact: true })).toEqual(
          expected.slice(0, 40),
        );
      }
    };
    await check();
    const written = Array.from({ length: 40 }, (_, row) => ({ id: 280 + row, vector: draw() }));
    await spans.upsert(written.map((row) => ({ ...row, attributes: { isNew: true } })));
    for (const { id, vector } of written) rows.set(id, vector);
    const deleted = [...rows.keys()].filter((id) => id % 7 === 0);
    await spans.delete({ ids: deleted });
    for (const id of deleted) rows.delete(id);
    await check();
    await spans.compact();
    await check();
    expect(await spans.reindex({ index: "StableLSH4x2", shards: 2 })).toMatchObject({
      index: "StableLSH4x2",
      count: rows.size,
    });
    await check();

    const voting = { attribute: "isNew", k: 3, filter: "id >= 280" };
    expect(await spans.classify(draw().slice(DIMENSION), voting)).toMatchObject({ label: true });
    expect(await spans.get([281])).toEqual([
      { id: 281n, vector: Float32Array.from(rows.get(281) ?? []), attributes: { isNew: true } },
    ]);
    const exported = new Map<number, number[]>();
    for await (const page of spans.export()) {
      for (const { id, vector = [] } of page) exported.set(Number(id), [...vector]);
    }
    expect(exported).toEqual(rows);
    expect((await spans.verify()).problems).toEqual([]);
  });

  test.each([
    { index: "LeastSquares", p: 1.5 },
    { index: "StableLSH", p: undefined },
  ])("$index meets a recall target, before tune and after", async ({ index, p }) => {
    const { db } = await Workspace.create(factory);
    const random = new SeededRandom(2);
    const file = await writeBases(drawValues(random, 400 * RANK * 12, 100), RANK, 12);
    const { info } = await db.import(NAME, file, { index, p });
    expect(info).toMatchObject({ p, searchParams: ["theta"], calibration: { source: "rows" } });
    expect(info.index).toMatch(/^(LeastSquares|StableLSH\d+x\d+)$/);
    const spans = await db.collection(NAME);
    const queries = drawValues(random, 60 * 12, 100);
    expect(await recallOf(spans, queries, { recall: 0.9 })).toBeGreaterThan(0.88);
    expect(await recallOf(spans, queries, { params: { theta: 0.1 } })).toBeLessThan(0.95);
    const tuned = await spans.tune(drawValues(random, 60 * 12, 100));
    expect(tuned.calibration).toMatchObject({ source: "queries", queries: 60 });
    const filter = "id < 200";
    expect(await recallOf(spans, queries, { recall: 0.9, filter })).toBeGreaterThan(0.88);
  });

  test("a dependent basis is refused by its row, and nothing is lost", async () => {
    const { db } = await Workspace.create(factory);
    const [good, bad] = [
      [1, 0, 0, 0, 1, 0],
      [1, 2, 3, 2, 4, 6],
    ];
    const spans = await db.createCollection(NAME, { dimension: 3, rank: 2, p: 2 });
    await spans.upsert([{ id: 1, vector: good }]);
    const refused = (call: Promise<unknown>) => failure(call, "invalid_argument");
    expect(await refused(spans.upsert({ ids: [2, 3], vectors: [...good, ...bad] }))).toContain(
      "row 1 has rank 1, not 2",
    );
    expect(await refused(db.import(NAME, await writeBases([...good, ...bad], 2, 3)))).toContain(
      "bases.npy: row 1 has rank 1, not 2",
    );
    expect(await refused(db.import(NAME, await writeBases(good, 3, 2)))).toContain("3 × 2");
    expect(await refused(spans.upsert([{ id: 2, vector: [1, 2, 3] }]))).toContain("2 × 3");
    expect(await refused(spans.search(good))).toContain("dimension 6");
    expect(await refused(spans.search([1, 2, Number.NaN]))).toContain("NaN");
    expect(await failure(spans.graph(), "failed_precondition")).toContain("are subspaces");
    expect(await spans.compact()).toMatchObject({ count: 1, backlog: 0, metric: "lp", p: 2 });
    expect(await spans.search([3, 4, 5])).toEqual([{ id: 1n, distance: 5 }]);
  });

  test("settings that make no sense for subspaces are refused", async () => {
    const { db } = await Workspace.create(factory);
    for (const [settings, reason] of [
      [{ metric: "l1" }, "give their rank"],
      [{ rank: 2, metric: "cosine" }, "l1 or lp"],
      [{ rank: 2, metric: "lp" }, "needs its p"],
      [{ rank: 2, metric: "l1", p: 1.5 }, "p goes with"],
      [{ rank: 2, p: 0.5 }, "from 1 to 2"],
      [{ rank: 8 }, "below the dimension"],
      [{ rank: 2, index: "IVF16,Flat" }, "LeastSquares"],
      [{ rank: 2, codesOnly: true }, "original bases"],
      [{ index: "StableLSH" }, "no part"],
    ] as const) {
      const created = db.createCollection(NAME, { dimension: 8, ...settings });
      expect(await failure(created, "invalid_argument")).toContain(reason);
    }
  });
}
