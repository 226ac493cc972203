import type { BatchResult, VectorArray } from "@nearfield/common";
import { BadRowError } from "@nearfield/native";
import { expect, test, vi } from "vitest";
import { emptyManifest } from "../catalog/manifest.ts";
import { newSettings } from "../catalog/settings.ts";
import { snapshotOf } from "../log/snapshot.ts";
import { failure } from "../testing/workspace.ts";
import { CoalescingShards } from "./coalescing-shards.ts";
import type { ShardRequest, ShardTransport } from "./shard-transport.ts";

const SNAPSHOT = snapshotOf(
  {
    name: "things",
    number: 1,
    floor: 0,
    committedAtMs: 0,
    manifest: emptyManifest(newSettings({ dimension: 1 }), 1),
  },
  [],
);

/** Shards that answer when told to. A query's one hit has its value as id, and 0 is a bad query. */
function setUp() {
  const batches: { values: number[]; signal?: AbortSignal; answer(): void }[] = [];
  const inner = {
    search: (_: unknown, vectors: VectorArray, { signal }: ShardRequest) =>
      new Promise<BatchResult>((resolve, reject) => {
        const values = [...vectors];
        const answer = () =>
          values.includes(0)
            ? reject(new BadRowError(values.indexOf(0), "is bad"))
            : resolve({
                ids: BigUint64Array.from(values, BigInt),
                distances: new Float32Array(values.length),
                offsets: Uint32Array.from([0, ...values].keys()),
              });
        batches.push({ values, signal, answer });
      }),
  };
  const shards = new CoalescingShards(inner as unknown as ShardTransport, 1);
  const search = async (values: number[], more: Partial<ShardRequest> = {}) => {
    const request = { k: 1, exact: false, params: {}, ...more };
    return Array.from<unknown, number>(
      (await shards.search(SNAPSHOT, Float32Array.from(values), request)).ids,
      Number,
    );
  };
  const batch = (index: number) => vi.waitFor(() => batches[index] ?? expect.unreachable());
  return { batches, batch, search };
}

test("a lone search goes at once, and those behind it go as one batch", async () => {
  const { batches, batch, search } = setUp();
  const answers = Promise.all([search([1]), search([2, 3]), search([4]), search([5], { k: 2 })]);
  expect(batches.map(({ values }) => values)).toEqual([[1], [5]]);
  for (const index of [0, 1, 2]) (await batch(index)).answer();
  expect(batches[2]?.values).toEqual([2, 3, 4]);
  expect(await answers).toEqual([[1], [2, 3], [4], [5]]);
});

test("a bad query fails its own search, under its own number, and no other", async () => {
  const { batch, search } = setUp();
  const outcomes = Promise.allSettled([search([1]), search([2]), search([3, 0]), search([4])]);
  for (const index of [0, 1, 2]) (await batch(index)).answer();
  expect(await outcomes).toMatchObject([
    { value: [1] },
    { value: [2] },
    { reason: { row: 1 } },
    { value: [4] },
  ]);
});

test("a cancelled search leaves at once, and a batch is cancelled when all of its searches are", async () => {
  const { batch, search } = setUp();
  const controllers = [2, 3, 4].map(() => new AbortController());
  const first = search([1]);
  const cancelled = controllers.map(({ signal }, index) =>
    failure(search([index + 2], { signal }), "cancelled"),
  );
  controllers[0]?.abort();
  await cancelled[0];
  (await batch(0)).answer();
  const { values, signal } = await batch(1);
  expect(values).toEqual([3, 4]);
  controllers[1]?.abort();
  expect(signal?.aborted).toBe(false);
  controllers[2]?.abort();
  expect(signal?.aborted).toBe(true);
  await Promise.all([first, ...cancelled]);
});
