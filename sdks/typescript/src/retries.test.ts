import { NearfieldError, OverloadError, unlessAborted } from "@nearfield/common";
import { failure, NAME, temporaryFolder } from "@nearfield/engine/testing";
import { toWireHits, type v1 } from "@nearfield/proto";
import { freePort } from "@nearfield/test-servers";
import { expect, test, vi } from "vitest";
import { connect } from "./index.ts";
import { delayMs } from "./retries.ts";
import {
  collecting,
  connectTo,
  connectToScripted,
  serve,
  streaming,
  unary,
  wireCollection,
} from "./testing/servers.ts";

const unavailable = new NearfieldError("unavailable", "shard 3 has no live replica");

/** One hit for each query, whose id is the query's number. */
function answer(firstQuery: bigint, count: number): v1.SearchResponse {
  const numbers = BigUint64Array.from({ length: count }, (_, query) => firstQuery + BigInt(query));
  const offsets = Uint32Array.from({ length: count + 1 }, (_, query) => query);
  const hits = toWireHits({ ids: { numbers }, offsets, distances: new Float32Array(count) });
  return { hits, missingShards: [], attributes: undefined, snapshot: "1.0" };
}

const newSearch = () => vi.fn(async (_request: v1.SearchRequest) => answer(0n, 1));

test("pauses double up to a limit, and are spread by half", () => {
  expect([0, 1, 2, 5, 6, 2000].map((failures) => delayMs(failures, 1))).toEqual([
    50, 100, 200, 1600, 2000, 2000,
  ]);
  expect(delayMs(2, 0)).toBe(100);
});

test("a search is sent again after unavailability and overload", async () => {
  const search = newSearch()
    .mockRejectedValueOnce(unavailable)
    .mockRejectedValueOnce(new OverloadError("busy"));
  const db = await connectToScripted({ search: unary(search) });
  expect(await (await db.collection(NAME)).search([1])).toEqual([{ id: 0n, distance: 0 }]);
  expect(search).toHaveBeenCalledTimes(3);
});

test.each([
  [unavailable, 3],
  [new OverloadError("busy"), 3],
  [new NearfieldError("resource_exhausted", "too large"), 1],
  [new NearfieldError("internal", "a fault"), 1],
])("with two retries, %s is thrown as it came after %i calls", async (error, calls) => {
  const search = newSearch().mockRejectedValue(error);
  const db = await connectToScripted({ search: unary(search) }, { retries: 2 });
  expect(await failure((await db.collection(NAME)).searchBatch([1]), error.code)).toBe(
    error.message,
  );
  expect(search).toHaveBeenCalledTimes(calls);
});

test("calls that are not safe to repeat are sent once", async () => {
  const refuse = vi.fn((): Promise<never> => Promise.reject(unavailable));
  const db = await connectToScripted({
    createCollection: unary(refuse),
    dropCollection: unary(refuse),
    retryJob: unary(refuse),
  });
  await failure(db.createCollection(NAME, { dimension: 1 }), "unavailable");
  await failure(db.drop(NAME), "unavailable");
  await failure(db.jobs.retry("job-some"), "unavailable");
  expect(refuse).toHaveBeenCalledTimes(3);
});

test("a broken stream of hits goes on with the queries that are left", async () => {
  const streamSearch = streaming<v1.StreamSearchRequest, v1.StreamSearchResponse>(
    async ({ search }, { send }) => {
      await send({ piece: { $case: "part", value: answer(search?.firstQuery ?? 0n, 1) } });
      if (search?.queries?.data.length !== 4) throw unavailable;
    },
  );
  const db = await connectToScripted({ streamSearch });
  const { ids } = await (await db.collection(NAME)).searchBatch([7, 8, 9], { k: 16_000 });
  expect([...ids]).toEqual([0n, 1n, 2n]);
});

test("a write is sent again after overload, but not when it may have been made", async () => {
  const write = vi.fn(async () => ({ snapshot: "1.1", deleted: 0n }));
  const db = await connectToScripted({ upsert: collecting(write), delete: collecting(write) });
  const collection = await db.collection(NAME);
  for (const call of [
    () => collection.upsert([{ id: 1, vector: [1] }]),
    () => collection.delete({ ids: [1] }),
  ]) {
    write.mockClear().mockRejectedValueOnce(new OverloadError("wait"));
    expect(await call()).toMatchObject({ snapshot: "1.1" });
    write.mockRejectedValueOnce(unavailable);
    expect(await failure(call(), "unavailable")).toContain("may or may not have been made");
    expect(write).toHaveBeenCalledTimes(3);
  }
});

test("a write that finds no server waits for one", async () => {
  const store = await temporaryFolder();
  const first = await serve(store);
  const db = await connectTo(first.address, { retries: 100 });
  const collection = await db.createCollection(NAME, { dimension: 1 });
  await collection.info();
  await first.stop();
  // By the time that this has failed, the client has seen its connection close.
  await failure(connect(first.address), "unavailable");
  const writing = collection.upsert([{ id: 1, vector: [1] }]);
  await serve(store, first.address);
  await writing;
  expect((await collection.info()).count).toBe(1);
});

test("a signal ends the retries", async () => {
  const controller = new AbortController();
  const search = newSearch()
    .mockRejectedValueOnce(unavailable)
    .mockImplementation(() => {
      controller.abort();
      throw unavailable;
    });
  const db = await connectToScripted({ search: unary(search) }, { retries: 1000 });
  await failure(
    (await db.collection(NAME)).search([1], { signal: controller.signal }),
    "cancelled",
  );
  expect(search).toHaveBeenCalledTimes(2);
});

test("a server that never answers is given up on at the deadline", async () => {
  const getCluster = unary((_: v1.GetClusterRequest, signal) =>
    unlessAborted<never>(signal, () => {}),
  );
  const connecting = connectToScripted({ getCluster }, { timeoutMs: 50 });
  expect(await failure(connecting, "deadline_exceeded")).toContain("did not answer in time");
});

test("reads ask for the latest snapshot that the connection or its caller has seen", async () => {
  const search = newSearch();
  const snapshots = ["9.0", "10.3", "10.3"];
  const db = await connectToScripted({
    search: unary(search),
    getCollection: unary(async () => ({ collection: wireCollection(snapshots.shift() ?? "") })),
  });
  const collection = await db.collection(NAME);
  await collection.search([1]);
  await collection.info();
  await collection.info();
  for (const after of [undefined, "2.0", "11.3"]) await collection.search([1], { after });
  expect(search.mock.calls.map(([{ after }]) => after)).toEqual(["9.0", "10.3", "10.3", "11.3"]);
});

test("connect says so when nothing listens, or the address is none", async () => {
  const address = `127.0.0.1:${await freePort()}`;
  expect(await failure(connect(address), "unavailable")).toContain(`${address} (ECONNREFUSED)`);
  for (const bad of ["7700", "http://127.0.0.1:7700", "127.0.0.1:70000", undefined as never]) {
    expect(await failure(connect(bad), "invalid_argument")).toContain("HOST:PORT");
  }
});

test("a connection outlasts a restart of its server", async () => {
  const store = await temporaryFolder();
  const first = await serve(store);
  const db = await connectTo(first.address, { retries: 100 });
  await db.createCollection(NAME, { dimension: 1 });
  await first.stop();
  const listing = db.list();
  await serve(store, first.address);
  expect(await listing).toMatchObject([{ name: NAME }]);
});
