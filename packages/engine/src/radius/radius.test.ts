import { type BatchResult, hasCode, PieceCounter, PieceGatherer } from "@nearfield/common";
import { expect, test } from "vitest";
import type { PinnedCollection } from "../query/pinned-collection.ts";
import { SeededRandom } from "../random.ts";
import { clusterRows } from "./cluster-rows.ts";
import { exactPages, type RadiusSearch, splitPage } from "./exact-pages.ts";

/** Query q has `counts[q]` hits, with the ids 0, 1, 2 and so on. */
function answerOf(counts: readonly number[], skipped = 0): BatchResult {
  const lists = counts.map((count, query) =>
    Array.from({ length: count }, (_, id) => BigInt(id)).slice(query === 0 ? skipped : 0),
  );
  const offsets = [0];
  for (const { length } of lists) offsets.push((offsets.at(-1) ?? 0) + length);
  const ids = BigUint64Array.from(lists.flat());
  return { ids, distances: new Float32Array(ids.length), offsets: Uint32Array.from(offsets) };
}

test("pages and pieces of any size join into the whole answer", async () => {
  const random = new SeededRandom(1);
  for (let round = 0; round < 300; round++) {
    const counts = Array.from(
      { length: 1 + random.below(8) },
      () => random.below(3) * random.below(7),
    );
    const ask: RadiusSearch["ask"] = async (queries, { within }) =>
      answerOf([...queries], Number(within?.after?.id.numbers[0] ?? -1) + 1);
    const search = { radius: 0, pageHits: 1 + random.below(12), ask };
    const queries = { count: counts.length, dimension: 1, vectors: Uint8Array.from(counts) };
    const [counter, gatherer, most] = [
      new PieceCounter(),
      new PieceGatherer(),
      1 + random.below(6),
    ];
    for await (const page of exactPages(search, queries, 0, counts.length)) {
      for (const { hits, continues } of splitPage(page, most)) {
        const piece = counter.place(hits, continues);
        expect(piece.ids.length).toBeLessThanOrEqual(most);
        if (piece.offsets[1]) expect(piece.ids[0]).toBe(BigInt(piece.firstRank));
        gatherer.add(piece);
      }
    }
    expect(gatherer.join()).toEqual({ ...answerOf(counts), expectedRecall: 1 });
  }
});

test("more hits than one result may hold are refused", () => {
  const distances = new Float32Array(2 ** 22 + 1);
  const piece = new PieceCounter().place({ ...answerOf([0]), distances }, true);
  const gatherer = new PieceGatherer(true);
  gatherer.add(piece);
  expect(() => gatherer.add(piece)).toThrow(/8388608 hits.*searchStream/);
});

test("more rows than fit the memory of a clustering are refused before any is read", async () => {
  const pinned = {
    shape: { name: "large", dimension: 128, idType: "uint64" },
    snapshot: { manifest: { settings: { metric: "l2" }, segments: [] } },
    session: {
      builder: { runtime: { checkRows: async () => {} } },
      filters: { compile: () => undefined },
      rows: { countRows: async () => ({ rows: 2_000_000 }) },
    },
  } as unknown as PinnedCollection;
  const error = await clusterRows(pinned, { radius: 1 }).catch((thrown: unknown) => thrown);
  expect(hasCode(error, "resource_exhausted")).toBe(true);
  expect(String(error)).toMatch(/2000000 rows.*1677721.*filter/);
});
