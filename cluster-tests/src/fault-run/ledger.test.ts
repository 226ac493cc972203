import { beforeEach, expect, test } from "vitest";
import { Ledger, type Write } from "./ledger.ts";
import { sightHits, sightRows, vectorOf } from "./rows.ts";

let ledger: Ledger;
let first: Write;

function acknowledged(kind: Write["kind"], ids: number[]): Write {
  const write = ledger.begin(kind, ids);
  ledger.acknowledge(write);
  return write;
}

/** The kinds of problem in a read of ids 0 and 1 that gives the rows of these writes. */
function read(writes: (Write | undefined)[], startedAt = ledger.now()): string[] {
  const rows = writes.flatMap((write, id) =>
    write ? [{ id, version: write.version, isWhole: true }] : [],
  );
  return ledger.check({ startedAt, rows, covers: [0, 1] }).map((line) => line.replace(/:.*/, ""));
}

beforeEach(() => {
  ledger = new Ledger();
  first = acknowledged("upsert", [0, 1]);
});

test("a row that is missing or stale is a lost write", () => {
  expect(read([first, undefined])).toEqual(["lost write"]);
  acknowledged("upsert", [0]);
  expect(read([first, first])).toEqual(["lost write"]);
});

test("a deleted row must not come back", () => {
  acknowledged("delete", [1]);
  expect(read([first, undefined])).toEqual([]);
  expect(read([first, first])).toEqual(["resurrected row"]);
});

test.each(["upsert", "delete"] as const)("half of an unacknowledged %s is a torn batch", (kind) => {
  const write = ledger.begin(kind, [0, 1]);
  expect(read([kind === "upsert" ? write : undefined, first])).toEqual(["torn batch"]);
});

test("an id must not be in an answer twice", () => {
  const row = { id: 0, version: first.version, isWhole: true };
  expect(ledger.check({ startedAt: ledger.now(), rows: [row, row] })).toEqual([
    "duplicate: id 0 is in one answer twice",
  ]);
});

test("a row must have been written", () => {
  expect(read([acknowledged("upsert", [2]), first])).toEqual(["invented row"]);
});

test("a row with the vector of another version is torn", () => {
  const row = { id: 0n, attributes: { slot: 0, version: 1, label: "0@1" } };
  const rows = [
    ...sightRows([{ ...row, vector: Float32Array.from(vectorOf(0, 2)) }]),
    ...sightHits([{ ...row, distance: 0 }], vectorOf(0, 2)),
  ];
  for (const torn of rows) {
    expect(ledger.check({ startedAt: ledger.now(), rows: [torn] })).toEqual([
      "torn row: id 0 is not all of version 1",
    ]);
  }
});

test("a write of unknown outcome may happen late, but not be undone", () => {
  const unknown = ledger.begin("upsert", [0, 1]);
  expect(read([first, first])).toEqual([]);
  const later = acknowledged("upsert", [0, 1]);
  expect(read([later, later])).toEqual([]);
  expect(read([unknown, unknown])).toEqual([]);
  expect(read([first, first])).toEqual(["lost write", "lost write"]);
});

test("the write of a process that has died cannot overtake a later one", () => {
  const abandoned = ledger.begin("upsert", [0]);
  ledger.abandon(abandoned);
  acknowledged("upsert", [0]);
  expect(read([abandoned, first])).toEqual(["lost write"]);
});

test("a read need not show what was acknowledged after it began", () => {
  const startedAt = ledger.now();
  acknowledged("delete", [0, 1]);
  expect(read([first, first], startedAt)).toEqual([]);
});
