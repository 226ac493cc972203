import type { Snapshot } from "@nearfield/engine";
import { expect, test } from "vitest";
import type { SearcherEntry } from "./membership.ts";
import { placeShards } from "./placement.ts";

function snapshotOf(shards: number[], replicas: number): Snapshot {
  const manifest = {
    settings: { replicas },
    model: { key: "new" },
    segments: shards.map((shard) => ({ shard })),
  };
  return { name: "things", number: 1, manifest } as Snapshot;
}

function searcher(id: string, changes: Partial<SearcherEntry> = {}): SearcherEntry {
  return { id, address: `${id}:1`, state: "active", held: [], ...changes };
}

const MANY = snapshotOf([...Array(1000).keys()], 2);
const FIVE = ["a", "b", "c", "d", "e"].map((id) => searcher(id));

function ownersOf(searchers: SearcherEntry[]): string[][] {
  return placeShards(MANY, searchers).map(({ owners }) => owners.map(({ id }) => id));
}

test("each shard has its replicas on different searchers, which share the shards evenly", () => {
  const owners = ownersOf(FIVE);
  expect(owners.every((ids) => new Set(ids).size === 2)).toBe(true);
  for (const { id } of FIVE) {
    // 400 are expected, with a deviation of 15.5.
    expect(Math.abs(owners.filter((ids) => ids.includes(id)).length - 400)).toBeLessThan(62);
  }
  expect(ownersOf(FIVE.toReversed())).toEqual(owners);
});

test("when a searcher drains, only its own shards move", () => {
  const after = ownersOf([searcher("a", { state: "draining" }), ...FIVE.slice(1)]);
  expect(after.flat()).not.toContain("a");
  for (const [shard, ids] of ownersOf(FIVE).entries()) {
    expect(after[shard]).toEqual(expect.arrayContaining(ids.filter((id) => id !== "a")));
  }
});

test("a searcher that is warm for another model is no holder, and a shard without rows has no place", () => {
  const held = (model: string) => ({ held: [{ collection: "things", model, shards: [0, 2] }] });
  const placement = placeShards(snapshotOf([2, 2, 3], 5), [
    searcher("a", held("old")),
    searcher("b", held("new")),
  ]);
  expect(
    placement.map(({ shard, owners, holders }) => [
      shard,
      owners.length,
      holders.map(({ id }) => id),
    ]),
  ).toEqual([
    [2, 2, ["b"]],
    [3, 2, []],
  ]);
});
