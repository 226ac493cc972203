import {
  AttributeBuilder,
  type Attributes,
  type FilterTree,
  type IdArray,
  unpackAttributes,
} from "@nearfield/common";
import { afterAll, expect, test, vi } from "vitest";
import type { SegmentSource } from "./addon.ts";
import { Model } from "./model.ts";
import { Runtime } from "./runtime.ts";
import { SegmentSet, type StoredRows } from "./segment-set.ts";

const runtime = new Runtime(2);
afterAll(() => runtime.close());

const sample = { count: 2, dimension: 1, vectors: Float32Array.of(-1, 1) };
const file = await Model.train(runtime, sample, { spec: "Flat", metric: "l2", seed: 1 });
const model = await Model.load(runtime, file);
const EVERYTHING = { vectors: true, attributes: true };
const TOP = 2n ** 64n - 1n;

/** Row i has the vector [i]. */
async function segmentOf(ids: IdArray, values: Attributes[] = []): Promise<SegmentSource> {
  const builder = new AttributeBuilder(ids.length);
  for (const [row, attributes] of values.entries()) builder.setRow(row, attributes);
  const vectors = Float32Array.from({ length: ids.length }, (_, row) => row);
  const rows = { count: ids.length, dimension: 1, vectors, ids, attributes: builder.finish() };
  const options = { firstId: 0n, firstInputRow: 0, keepVectors: true, partitionEnds: [1] };
  const run = await model.encodeRun(rows, options);
  return { name: "segment", file: (await model.mergePieces([run.bytes])).bytes };
}

function rowsOf({ ids, attributes = [] }: StoredRows): unknown[] {
  return unpackAttributes(attributes, ids.length).map((values, row) => [ids[row], values]);
}

const older = await segmentOf(BigUint64Array.of(5n, TOP, 1n), [
  { year: 1990, tags: ["a", "é"] },
  { year: 2n ** 63n - 1n },
  { year: 0.5, live: true },
]);
const newer = await segmentOf(BigUint64Array.of(5n, 3n), [{ genre: "jazz" }, {}]);

test("a derived set hides, then adds, and outlives its parent", async () => {
  const onClose = vi.fn();
  const parent = await SegmentSet.open(model, [older], onClose);
  const set = await parent.derive({ hideIds: BigUint64Array.of(9n, 5n, 3n, 5n), add: [newer] });
  (await parent.derive({})).close();
  expect(onClose).not.toHaveBeenCalled();
  expect(await parent.masks()).toEqual([new Uint16Array()]);
  parent.close();

  expect(set.members).toMatchObject([
    { rows: 3, liveRows: 2, firstCell: 0, lastCell: 0 },
    { rows: 2, liveRows: 2 },
  ]);
  expect(await set.masks()).toEqual([Uint16Array.of(1), new Uint16Array()]);
  expect(await set.countRows(Uint8Array.of(1, 0))).toEqual({ rows: 2, storedRows: 3, coldRows: 0 });
  expect(rowsOf(await set.selectRows({ ...EVERYTHING, afterId: 1n, limit: 2 }))).toEqual([
    [3n, {}],
    [5n, { genre: "jazz" }],
  ]);
  const ids = BigUint64Array.of(TOP, 7n, 1n);
  const some = await set.selectRows({ ids, vectors: false, attributes: ["live"] });
  expect(some.vectors).toBeUndefined();
  expect(rowsOf(some)).toEqual([
    [TOP, {}],
    [1n, { live: true }],
  ]);

  const merged = await set.mergeSegments({ firstCell: 0, endCell: 1 });
  expect(merged).toMatchObject({ rows: 4, highestId: TOP });
  const compacted = await SegmentSet.open(model, [{ name: "merged", file: merged?.bytes ?? "" }]);
  expect(await compacted.readRows(0, 9)).toEqual(await set.readRows(0, 9));
});

test.each<[FilterTree, bigint[]]>([
  [{ column: "id", test: "greater", values: [{ integer: `${TOP - 1n}` }], negated: false }, [TOP]],
  [{ column: "year", test: "less", values: [{ float: 1990 }], negated: true }, [5n, TOP]],
  [{ column: "tags", test: "contains", values: [{ string: "é" }], negated: false }, [5n]],
  [{ all: [{ column: "live", test: "in", values: [{ boolean: true }], negated: false }] }, [1n]],
  [{ any: [] }, []],
])("a search under the filter %j finds its matches", async (filter, ids) => {
  const set = await (await SegmentSet.open(model, [])).derive({ add: [older], filter });
  const request = { k: 9, exact: false, everyCell: true, params: {} };
  expect([...(await set.search(Float32Array.of(0), request)).ids]).toEqual(ids);
});

test("an empty set has no rows, and string ids are listed from the lowest", async () => {
  const empty = await SegmentSet.open(model, []);
  expect(await empty.countRows()).toEqual({ rows: 0, storedRows: 0, coldRows: 0 });
  expect(await empty.mergeSegments({ firstCell: 0, endCell: 1 })).toBeUndefined();
  expect((await empty.selectRows({ ...EVERYTHING, ids: ["a"] })).ids).toHaveLength(0);
  const set = await empty.derive({ hideIds: ["a"], add: [await segmentOf(["b", "", "a"])] });
  expect((await set.selectRows({ ...EVERYTHING, limit: 9 })).ids).toEqual(["", "a", "b"]);
});

test("the distortion of one flat cell is the mean squared distance to its centre", async () => {
  expect(await model.distortion(Float32Array.of(2, -4))).toBe(10);
});
