import { status } from "@grpc/grpc-js";
import { bytesOf, packIds } from "@nearfield/common";
import { NAME } from "@nearfield/engine/testing";
import { toWireIds, toWireVectors, v1 } from "@nearfield/proto";
import { expect, test, vi } from "vitest";
import { refusalOf, startRawApi } from "./testing/raw-api.ts";

const API = v1.NearfieldServiceService;

type Values = NonNullable<v1.AttributeColumn["values"]>;

const uint32s = (...values: number[]) => bytesOf(Uint32Array.from(values));
const idsOf = (...ids: number[]) => toWireIds({ numbers: BigUint64Array.from(ids, BigInt) });
const integers = (...values: bigint[]): Values => ({
  $case: "integers",
  value: bytesOf(BigInt64Array.from(values)),
});
const floats = (...values: number[]): Values => ({
  $case: "floats",
  value: bytesOf(Float64Array.from(values)),
});
const booleans = (...values: number[]): Values => ({
  $case: "booleans",
  value: Uint8Array.from(values),
});
const textOf = (text: string | number[], ...ends: number[]) => ({
  text: Buffer.from(text as string),
  ends: uint32s(...ends),
});
const strings = (...args: Parameters<typeof textOf>): Values => ({
  $case: "strings",
  value: textOf(...args),
});
const lists = (items: v1.Strings | undefined, ...ends: number[]): Values => ({
  $case: "stringLists",
  value: { items, ends: uint32s(...ends) },
});
const column = (name: string, values?: Values, ...rows: number[]): v1.AttributeColumn => ({
  name,
  values,
  rows: uint32s(...rows),
});

/** Rows `firstId` and the next, unless `fields` says otherwise. */
function piece(firstId: number, last: boolean, fields: Partial<v1.Rows> = {}): v1.UpsertRequest {
  const vectors = toWireVectors(Float32Array.of(1, 2), 1);
  return {
    collection: NAME,
    last,
    rows: { ids: idsOf(firstId, firstId + 1), vectors, attributes: undefined, ...fields },
  };
}

const having = (...columns: v1.AttributeColumn[]) => ({ attributes: { count: 2, columns } });

function manyRows(count: number): Partial<v1.Rows> {
  return {
    ids: toWireIds({ numbers: new BigUint64Array(count) }),
    vectors: toWireVectors(new Float32Array(count), 1),
  };
}

async function start(...limits: Parameters<typeof startRawApi>) {
  const api = await startRawApi(...limits);
  return { ...api, collection: await api.space.db.createCollection(NAME, { dimension: 1 }) };
}

test("columns of every type, full and sparse, are stored as they were meant and sent back alike", async () => {
  const { send, stream, collection } = await start();
  const given = having(
    column("size", integers(2n ** 63n - 1n), 0),
    column("size", floats(2), 1),
    column("good", booleans(0, 1)),
    column("name", strings("é", 2, 2)),
    column("tags", lists(textOf("abc", 1, 1, 3), 0, 3)),
  );
  await send(API.upsert, []).end(piece(0, false), piece(2, true, given));
  expect((await collection.get([0, 2, 3])).map((row) => row?.attributes)).toEqual([
    {},
    { size: 2n ** 63n - 1n, good: false, name: "é", tags: [] },
    { size: 2, good: true, name: "", tags: ["a", "", "bc"] },
  ]);
  const [{ rows }] = await stream(API.getRows, {
    collection: NAME,
    ids: idsOf(2, 3),
    strong: false,
  }).toArray();
  const encoded = ({ columns }: v1.Attributes) =>
    columns.map((one) => String(v1.AttributeColumn.encode(one).finish())).sort();
  expect(encoded(rows.attributes)).toEqual(encoded(given.attributes));
});

test("a batch whose last piece is bad is refused with the reason, and none of it is written", async () => {
  const { send, collection, logged } = await start();
  const names = Array.from({ length: 257 }, (_, index) => column(`a${index}`, booleans(1), 0));
  const cases: [Partial<v1.Rows>, string][] = [
    [{ ids: undefined }, "has no ids"],
    [{ ids: toWireIds(packIds(["a", "b"])) }, "ids are of type string"],
    [{ ids: idsOf(1) }, "1 ids and 2 vectors"],
    [{ vectors: undefined }, "has no vectors"],
    [{ vectors: toWireVectors(new Float32Array(4), 2) }, "dimension 2"],
    [{ vectors: toWireVectors(new Uint8Array(2), 1) }, "element type"],
    [{ vectors: toWireVectors(Float32Array.of(1, Number.NaN), 1) }, "row 3 has NaN"],
    [{ attributes: { count: 2 ** 32 - 1, columns: [] } }, "attributes of 4294967295 rows"],
    [having(column("a")), "no values"],
    [having(column("a", integers(1n))), "1 values for 2 rows"],
    [having(column("a", integers(1n), 0, 1)), "1 values for 2 rows"],
    [having(column("a", { $case: "integers", value: new Uint8Array(9) })), "9 bytes"],
    [having(column("a", integers(1n), 2)), "not below 2"],
    [having(column("a", integers(1n, 2n), 1, 0)), "do not rise"],
    [having(column("a", integers(1n, 2n)), column("a", floats(1), 1)), "two values for row 3"],
    [
      having(column("a", integers(1n), 0), column("a", booleans(1), 1)),
      'row 3: attribute "a" holds numbers',
    ],
    [having(column("a", floats(Number.POSITIVE_INFINITY), 1)), "row 3 has Infinity"],
    [having(column("a", booleans(0, 2))), "not 0 or 1"],
    [having(column("a", strings("ab", 1, 3))), "ends that do not fit"],
    [having(column("a", strings("ab", 3, 2))), "ends that do not fit"],
    [having(column("a", strings([65, 0xff], 1, 2))), "not UTF-8"],
    [having(column("a", strings("é", 1, 2))), "not UTF-8"],
    [having(column("a", lists(textOf("ab", 2), 1, 2))), "ends that do not fit"],
    [having(column("a", lists(undefined, 0, 1))), "ends that do not fit"],
    [having(column("a", strings("x".repeat(65_537), 0, 65_537))), "row 3 has 65537 bytes"],
    [having(column("id", integers(1n, 2n))), 'row 2 has an attribute named "id"'],
    [having(column("", integers(1n, 2n))), 'attribute named ""'],
    [having(...names), "257 attributes"],
    [
      { ...manyRows(200_000), attributes: { count: 200_000, columns: names.slice(1) } },
      "the limit of one",
    ],
  ];
  for (const [fields, reason] of cases) {
    const { code, details } = await refusalOf(
      send(API.upsert, []).end(piece(0, false), piece(2, true, fields)),
    );
    expect([code, details]).toEqual([status.INVALID_ARGUMENT, expect.stringContaining(reason)]);
  }
  expect(await collection.info()).toMatchObject({ count: 0, backlog: 0, attributes: [] });
  expect(logged).not.toHaveBeenCalled();
});

test("a string id that is empty or too long is refused", async () => {
  const { send, space } = await startRawApi();
  await space.db.createCollection(NAME, { dimension: 1, idType: "string" });
  for (const id of ["", "x".repeat(1025)]) {
    const upsert = send(API.upsert, []).end(piece(0, true, { ids: toWireIds(packIds(["a", id])) }));
    expect((await refusalOf(upsert)).details).toContain(`row 1 has an id of ${id.length} bytes`);
  }
});

test("a stream that is not whole writes nothing", async () => {
  const { send, collection, logged } = await start();
  await collection.upsert([{ id: 9, vector: [9] }]);
  const byIds = {
    collection: NAME,
    target: { $case: "ids", value: idsOf(9) },
    last: false,
  } as const;
  const byFilter = { ...byIds, target: { $case: "filter", value: "TRUE" }, last: true } as const;
  const cases: [() => Promise<unknown>, string][] = [
    [() => send(API.upsert, [piece(0, false)]).cancel(), "Cancelled"],
    [() => send(API.upsert, []).end(), "ended early"],
    [() => send(API.upsert, []).end(piece(0, false)), "ended early"],
    [() => send(API.upsert, []).end(piece(0, true), piece(2, true)), "comes after"],
    [() => send(API.delete, []).end(byIds), "ended early"],
    [() => send(API.delete, []).end(byIds, byFilter), "only message"],
    [() => send(API.delete, []).end({ collection: NAME, last: true }), "no ids and no filter"],
  ];
  for (const [write, reason] of cases) expect((await refusalOf(write())).details).toContain(reason);
  expect(await collection.info()).toMatchObject({ count: 1, backlog: 1 });
  expect(logged).not.toHaveBeenCalled();
});

test("batches that are held in memory together are bounded, and one that is cut off makes room", async () => {
  const { send, call, logged } = await start({ maxRequestBytes: 10_000 });
  const small = () => send(API.upsert, []).end(piece(0, true));
  // The small one may get there first.
  const refuseSmall = async () => {
    const held = send(API.upsert, [piece(0, false, manyRows(1000))]);
    await call(API.getCollection, { name: NAME, ignoreBacklog: false });
    return refusalOf(small()).finally(() => refusalOf(held.cancel()));
  };
  const { metadata } = await vi.waitFor(refuseSmall, { timeout: 60_000 });
  expect(metadata.get("nearfield-overloaded")).toEqual(["1"]);
  await vi.waitFor(small, { timeout: 60_000 });
  expect(logged).not.toHaveBeenCalled();
});
