import { once } from "node:events";
import { type MethodDefinition, status } from "@grpc/grpc-js";
import { unlessAborted } from "@nearfield/common";
import { NAME } from "@nearfield/engine/testing";
import { clustered } from "@nearfield/engine/testing/data";
import { fromWireHits, toWireIds, toWireInput, toWireVectors, v1 } from "@nearfield/proto";
import { describe, expect, test, vi } from "vitest";
import { refusalOf, startRawApi } from "./testing/raw-api.ts";

const API = v1.NearfieldServiceService;
const PLANE = [
  [0, 0],
  [1, 2],
  [5, 5],
];
const NO_BYTES = new Uint8Array();

const queriesOf = (...values: number[]) => toWireVectors(Float32Array.from(values), 2);
const manyQueries = (count: number) => toWireVectors(new Uint8Array(2 * count), 2);

function searchFor(fields: Partial<v1.SearchRequest> = {}): v1.SearchRequest {
  const defaults = { exact: false, params: new Map(), allowPartial: false, firstQuery: 0n };
  const plain = { strong: false, allAttributes: false, attributeNames: [] };
  return { collection: NAME, queries: queriesOf(1, 2), ...defaults, ...plain, ...fields };
}

function importOf(fields: Partial<v1.StartImportRequest>): v1.StartImportRequest {
  const files = [toWireInput({ id: "upload-1", name: "rows.csv", sizeBytes: 4 })];
  return {
    collection: "new",
    files,
    settings: undefined,
    train: undefined,
    trainQueries: undefined,
    seed: 0n,
    attributeTypes: new Map(),
    ...fields,
  };
}

async function startWithPlane(...limits: Parameters<typeof startRawApi>) {
  const api = await startRawApi(...limits);
  await api.space.importVectors(PLANE);
  return api;
}

/** Starts a search whose scan lasts until it is cancelled. */
async function occupy(api: Awaited<ReturnType<typeof startRawApi>>, request = searchFor()) {
  api.scan.mockImplementationOnce((_, __, { signal }) => unlessAborted(signal, () => {}));
  const scanning = once(api.events, "scan");
  const call = api.call(API.search, request);
  const [scan] = await scanning;
  return async () => {
    call.cancel();
    await Promise.allSettled([call, scan]);
  };
}

describe("messages", () => {
  test("float16 queries are searched as their values", async () => {
    const { call } = await startWithPlane();
    const oneAndTwo = toWireVectors(Uint16Array.of(0x3c00, 0x4000), 2);
    const hits = fromWireHits((await call(API.search, searchFor({ queries: oneAndTwo }))).hits);
    expect([...hits.ids.numbers]).toEqual([1n, 0n, 2n]);
    expect([...hits.distances]).toEqual([0, 5, 25]);
  });

  test("a bad search is refused with the reason, in one call and as a stream", async () => {
    const { call, stream, logged } = await startWithPlane();
    const good = queriesOf(1, 2, 3, 4);
    const cases: [Partial<v1.SearchRequest>, string][] = [
      [{ queries: undefined }, "has no queries"],
      [{ queries: { ...good, dimension: 4 } }, `dimension 4, but collection "${NAME}" has 2`],
      [{ queries: { ...good, dimension: 0 } }, "dimension is 0"],
      [{ queries: { ...good, dimension: 3 } }, "no whole vectors"],
      [{ queries: { ...good, data: new Uint8Array(7) } }, "7 bytes"],
      [{ queries: { ...good, elementType: 0 } }, "no element type"],
      [{ queries: { ...good, elementType: 99 as v1.ElementType } }, "no element type"],
      [{ queries: queriesOf(1, 2, Number.NaN, 4), firstQuery: 40n }, "query 41 has NaN"],
      [{ firstQuery: 2n ** 64n - 1n }, "first_query is"],
      [{ k: 0 }, "k is 0"],
      [{ k: 2 ** 32 - 1 }, "k is 4294967295"],
      [{ recall: Number.NaN }, "recall is NaN"],
      [{ exact: true, recall: 0.5 }, "only one of"],
      [{ params: new Map([["__proto__", 1]]) }, 'no parameter "__proto__"'],
      [{ params: new Map([["é".repeat(100_000), -1]]) }, "éé"],
      [{ after: "soon" }, 'after is "soon"'],
      [{ allAttributes: true, attributeNames: ["a"] }, "only one of all_attributes"],
      [{ attributeNames: ["a"] }, 'no attribute "a"'],
      [{ filter: "" }, "the filter is empty"],
      [{ collection: "../up" }, "is not a collection name"],
    ];
    for (const [fields, reason] of cases) {
      const refusal = { code: status.INVALID_ARGUMENT, details: expect.stringContaining(reason) };
      const search = searchFor(fields);
      await expect(call(API.search, search)).rejects.toMatchObject(refusal);
      await expect(stream(API.streamSearch, { search }).toArray()).rejects.toMatchObject(refusal);
    }
    expect(logged).not.toHaveBeenCalled();
  });

  test("bad ids, settings, uploads and imports are refused, and start nothing", async () => {
    const { call, stream, space } = await startWithPlane();
    await space.db.createCollection("texts", { dimension: 1, idType: "string" });
    const get = (collection: string, ids?: v1.Ids) =>
      stream(API.getRows, { collection, ids, strong: false }).toArray();
    const textIds = (end: bigint, ...text: number[]) =>
      toWireIds({ numbers: BigUint64Array.of(end), text: Uint8Array.from(text) });
    const start = (fields: Partial<v1.StartImportRequest>) =>
      call(API.startImport, importOf(fields));
    const settings = { metric: 9 as v1.Metric, idType: 0 };
    const upload = { uploadId: "upload-1", index: 0, data: new Uint8Array(1) };
    const wide = { ...queriesOf(1, 2, 3, 4), dimension: 4 };
    const cases: [() => Promise<unknown>, string][] = [
      [() => get(NAME), "has no ids"],
      [() => get(NAME, textIds(1n, 65)), "ids are of type string"],
      [() => get(NAME, { type: 0, numbers: NO_BYTES, text: NO_BYTES }), "no known id type"],
      [() => get(NAME, { type: 1, numbers: new Uint8Array(9), text: NO_BYTES }), "9 bytes"],
      [() => get("texts", textIds(2n, 65)), "do not fit their text"],
      [() => get("texts", textIds(1n, 0xff)), "UTF-8"],
      [() => call(API.createCollection, { name: "new", dimension: 1, settings }), "9 is no known"],
      [() => call(API.uploadPart, { ...upload, uploadId: "../manifests" }), "not the id of"],
      [() => call(API.uploadPart, { ...upload, data: new Uint8Array(2 ** 23 + 1) }), "8388609"],
      [() => call(API.startTune, { collection: NAME, queries: wide }), "dimension 4"],
      [() => call(API.startReindex, { collection: NAME, shards: 0 }), "shards is 0"],
      [() => call(API.startGc, { graceMs: 2n ** 63n }), "graceMs is"],
      [() => start({ attributeTypes: new Map([["zip", 0]]) }), "no known attribute type"],
      [() => start({ files: [] }), "at least one file"],
      [() => start({ files: [{ source: undefined }] }), "no source"],
      [() => start({ seed: 2n ** 63n }), "seed is"],
      [() => start({ jobId: "a/b" }), "not the id of a job"],
      [() => start({ idColumn: "x".repeat(5000) }), "5000 characters"],
    ];
    for (const [send, reason] of cases) {
      const { code, details } = await refusalOf(send());
      expect([code, details]).toEqual([status.INVALID_ARGUMENT, expect.stringContaining(reason)]);
    }
    expect(await space.db.jobs.list()).toEqual([]);
  });

  test("a server does not read its own disk for a client", async () => {
    const { call, space } = await startRawApi();
    const path = await space.writeVectors(PLANE);
    for (const file of [path, `file://${path}`].map(toWireInput)) {
      for (const fields of [{ files: [file] }, { train: file }, { trainQueries: file }]) {
        const { details } = await refusalOf(call(API.startImport, importOf(fields)));
        expect(details).toContain("only s3:// objects and uploaded files");
      }
    }
  });

  test("bytes that are no message fail only their own call", async () => {
    const { call } = await startWithPlane();
    const raw: MethodDefinition<Buffer, v1.SearchResponse> = {
      ...API.search,
      requestSerialize: (bytes) => bytes,
      requestDeserialize: (bytes) => bytes,
    };
    expect((await refusalOf(call(raw, Buffer.from([0x12, 0xff])))).code).toBe(status.INTERNAL);
    await call(API.search, searchFor());
  });
});

test("errors have their own status codes, and only a fault is logged", async () => {
  const { call, scan, logged } = await startWithPlane();
  const codeOf = async (failing: Promise<unknown>) => (await refusalOf(failing)).code;
  const create = { name: NAME, dimension: 2, settings: undefined };
  expect(await codeOf(call(API.search, searchFor({ collection: "no" })))).toBe(status.NOT_FOUND);
  expect(await codeOf(call(API.getJob, { id: "job-absent" }))).toBe(status.NOT_FOUND);
  expect(await codeOf(call(API.createCollection, create))).toBe(status.ALREADY_EXISTS);
  expect(logged).not.toHaveBeenCalled();

  scan.mockRejectedValueOnce(new TypeError("a\nfault"));
  const fault = await refusalOf(call(API.search, searchFor()));
  expect(fault).toMatchObject({ code: status.INTERNAL, details: "a fault" });
  expect(logged).toHaveBeenCalledOnce();
});

describe("limits", () => {
  test("an answer that could not fit a message is refused before the scan", async () => {
    const { call, scan } = await startWithPlane();
    const search = call(API.search, searchFor({ queries: manyQueries(1e6), k: 16_384 }));
    const { code, metadata } = await refusalOf(search);
    expect([code, metadata.get("nearfield-overloaded")]).toEqual([status.RESOURCE_EXHAUSTED, []]);
    expect(scan).not.toHaveBeenCalled();
  });

  test.each([
    ["count", { maxRequests: 1 }],
    ["expected answers", { maxRequestBytes: 10_000 }],
  ])("past the limit of their %s, requests are refused until there is room", async (_, limits) => {
    const api = await startWithPlane(limits);
    const release = await occupy(api, searchFor({ k: 1000 }));
    const ids = toWireIds({ numbers: BigUint64Array.of(1n) });
    const sends = [
      () => api.call(API.search, searchFor()),
      () => api.stream(API.getRows, { collection: NAME, ids, strong: false }).toArray(),
      () => api.call(API.uploadPart, { uploadId: "upload-1", index: 0, data: Uint8Array.of(1) }),
    ];
    for (const send of sends) {
      const { code, metadata } = await refusalOf(send());
      expect(code).toBe(status.RESOURCE_EXHAUSTED);
      expect(metadata.get("nearfield-overloaded")).toEqual(["1"]);
    }
    await api.call(API.listCollections, {});
    await release();
    for (const send of sends) await send();
  });

  test("a stream's pieces answer every query, and fit a client with gRPC's usual limit", async () => {
    const { space, stream } = await startRawApi();
    await space.importVectors(clustered(1000, { dimension: 2 }));
    const search = searchFor({ queries: manyQueries(1000), k: 1000 });
    const pieces: v1.StreamSearchResponse[] = await stream(API.streamSearch, { search }).toArray();
    const hits = pieces.map(({ piece }) =>
      piece?.$case === "part" ? fromWireHits(piece.value.hits).distances.length : 0,
    );
    expect(hits.reduce((sum, count) => sum + count)).toBe(1000 * 1000);
  });
});

describe("giving up", () => {
  test("a client's cancellation stops the native scan", async () => {
    const { space, call, events } = await startRawApi();
    await space.importVectors(clustered(200_000, { dimension: 2 }), { index: "Flat" });
    await call(API.search, searchFor());
    const scanning = once(events, "scan");
    const search = call(API.search, searchFor({ queries: manyQueries(1e6), k: 1 }));
    const [scan] = await scanning;
    search.cancel();
    expect((await refusalOf(search)).code).toBe(status.CANCELLED);
    await expect(scan).rejects.toMatchObject({ code: "cancelled" });
  });

  test("a deadline fires the signal of the scan", async () => {
    const { call, scan } = await startWithPlane();
    scan.mockImplementation((_, __, { signal }) => unlessAborted(signal, () => {}));
    // On a busy machine, a short one can pass before the scan starts.
    for (let timeoutMs = 100; scan.mock.calls.length === 0; timeoutMs *= 2) {
      const search = call(API.search, searchFor(), { deadline: Date.now() + timeoutMs });
      expect((await refusalOf(search)).code).toBe(status.DEADLINE_EXCEEDED);
    }
    await expect(scan.mock.results[0]?.value).rejects.toMatchObject({ code: "cancelled" });
  });
});

describe("jobs", () => {
  test("a repeated start makes one job", async () => {
    const { call, stream, space } = await startRawApi();
    await call(API.uploadPart, { uploadId: "upload-1", index: 0, data: Buffer.from("1,2\n") });
    for (const _ of [1, 2]) {
      await call(API.startImport, importOf({ jobId: "job-once" }));
      const events = await stream(API.watchJob, { id: "job-once" }).toArray();
      expect(events.at(-1).event.value.state).toBe(v1.JobState.SUCCEEDED);
    }
    expect(await space.db.list()).toMatchObject([{ name: "new", count: 1 }]);
  });

  test("a server that stops sends its watchers away, and does not wait for the job", async () => {
    const { call, stream, server, driver } = await startRawApi();
    vi.spyOn(driver, "start").mockResolvedValue();
    const followed = vi.spyOn(driver, "follow");
    await call(API.startImport, importOf({ jobId: "job-never" }));
    const watch = refusalOf(stream(API.watchJob, { id: "job-never" }).toArray());
    await vi.waitUntil(() => followed.mock.calls.length > 0, { timeout: 60_000 });
    await server.stop(3_600_000);
    expect((await watch).code).toBe(status.UNAVAILABLE);
  });
});
