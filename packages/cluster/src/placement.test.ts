import type { Version } from "@nearfield/engine";
import { expect, test } from "vitest";
import type { SearcherEntry } from "./membership.ts";
import { layoutOf, placeShards } from "./placement.ts";

function versionOf(shards: number[], replicas: number, count = 1000, key = "new"): Version {
  const manifest = {
    settings: { replicas, shards: count },
    model: { key },
    segments: shards.map((shard) => ({ shard })),
  };
  return { name: "things", number: 1, manifest } as Version;
}

function searcher(id: string, changes: Partial<SearcherEntry> = {}): SearcherEntry {
  return { id, address: `${id}:1`, state: "active", held: [], ...changes };
}

const MANY = versionOf([...Array(1000).keys()], 2);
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

test("a searcher that is warm for another model or shard count is no holder, and a shard without rows has no place", () => {
  const held = (count: number, model: string) => {
    const layout = layoutOf(versionOf([], 1, count, model).manifest);
    return { held: [{ collection: "things", layout, shards: [0, 2] }] };
  };
  const placement = placeShards(versionOf([2, 2, 3], 5, 4), [
    searcher("a", held(4, "old")),
    searcher("b", held(4, "new")),
    searcher("c", held(3, "new")),
  ]);
  expect(
    placement.map(({ shard, owners, holders }) => [
      shard,
      owners.length,
      holders.map(({ id }) => id),
    ]),
  ).toEqual([
    [2, 3, ["b"]],
    [3, 3, []],
  ]);
});
