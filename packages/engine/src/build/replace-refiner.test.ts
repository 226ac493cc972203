import { expect, test } from "vitest";
import { climbWithDecoder } from "../calibration/decoder-curves.ts";
import { readHead } from "../catalog/catalog.ts";
import { sha256 } from "../catalog/document.ts";
import { curved } from "../testing/behaviour/refiners.ts";
import { flatten, numbered } from "../testing/data.ts";
import { Reference } from "../testing/reference.ts";
import { embedded, rivalOf, type WatchedStore } from "../testing/stores.ts";
import { NAME } from "../testing/workspace.ts";

const ROWS = curved(1000);
const QUERIES = curved(50, 1);

async function segmentsIn(store: WatchedStore): Promise<string[]> {
  const keys = await store.keys("/segments/");
  return Promise.all(keys.map(async (key) => `${key} ${sha256(await store.read(key))}`));
}

test("no refiner without codes changes a segment's key or bytes, and other processes follow", async () => {
  const { space, store } = await embedded({ upkeep: false });
  const codes = "ITQ12,IVF4,LSH";
  const collection = await space.importVectors(ROWS, { index: `${codes},RFlat`, shards: 2 });
  const other = await (await rivalOf(space)).db.collection(NAME);
  const first = (await readHead(store, NAME)).manifest;
  const segments = await segmentsIn(store);
  const seen = new Set<string>();
  for (const refiner of [",Refine(AdditiveDecoder)", "", ",Refine(NeuralDecoder)", ",RFlat"]) {
    const { bytesPerVector } = await collection.reindex({ index: codes + refiner });
    await space.db.gc({ graceMs: 0 });
    expect(await segmentsIn(store)).toEqual(segments);
    expect(bytesPerVector > 64).toBe(refiner === ",RFlat");
    const answer = await other.searchBatch(flatten(QUERIES), { strong: true });
    expect(answer).toEqual(await collection.searchBatch(flatten(QUERIES)));
    seen.add(answer.distances.join());
  }
  expect(seen.size).toBe(4);
  const last = (await readHead(store, NAME)).manifest;
  expect(last?.segments).toEqual(first?.segments);
  expect(last?.model?.sizeBytes).toBe(first?.model?.sizeBytes);
});

test("segments written under a decoder serve without it, at the recall measured without it", async () => {
  const { space } = await embedded();
  const codes = "IVF4,PQ4x4fs";
  const index = `${codes},Refine(NeuralDecoder)`;
  const collection = await space.importVectors(ROWS.slice(0, 900), { index, codesOnly: true });
  await space.importVectors(ROWS.slice(900));
  const before = (await collection.info()).calibration?.bestRecall ?? 0;
  const { calibration, shards } = await collection.reindex({ index: codes, shards: 3 });
  expect(shards).toBe(3);
  expect(calibration?.bestRecall).toBeLessThan(before - 0.02);
  const recall = await new Reference(numbered(ROWS)).recall(collection, curved(200, 1));
  expect(Math.abs(recall - (calibration?.bestRecall ?? 0))).toBeLessThan(0.05);
  expect((await collection.verify()).problems).toEqual([]);
});

test.each([
  { decoded: 0.6, point: { shortlist: 40, recall: 0.6, withoutDecoder: { recall: 0.5 } } },
  { decoded: 0.4, point: { shortlist: 10, recall: 0.5 } },
])("a decoder with recall $decoded against 0.5 is used only if that is better", async (given) => {
  const points = await climbWithDecoder(10, {
    ladder: [{}],
    async measure(params, shortlist) {
      return { params, shortlist, recall: shortlist ? given.decoded : 0.5, assured: 0 };
    },
  });
  expect(points).toMatchObject([given.point]);
});
