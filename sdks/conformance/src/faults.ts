// What every SDK must do when a server fails. The server is scripted, and has one collection.

import { NearfieldError, OverloadError, packHits } from "@nearfield/common";
import { toWireHits, toWireJob, type v1 } from "@nearfield/proto";
import { IS_THOROUGH } from "@nearfield/test-servers/depth";
import { expect, test } from "vitest";
import {
  collecting,
  startScripted,
  streaming,
  unary,
} from "../../typescript/src/testing/servers.ts";
import type { CollectionCall, Connect, Driver } from "./protocol.ts";
import type { Data } from "./script.ts";

const unavailable = () => new NearfieldError("unavailable", "the store cannot be reached");
const overloaded = () => new OverloadError("too many requests");

/** One hit for each query, whose id is the query's number. */
function answer(first: number, count: number, snapshot = "1.0"): v1.SearchResponse {
  const hits = packHits({
    ids: BigUint64Array.from({ length: count }, (_, i) => BigInt(first + i)),
    distances: new Float32Array(count),
    offsets: Uint32Array.from({ length: count + 1 }, (_, i) => i),
  });
  return {
    hits: toWireHits(hits),
    missingShards: [],
    attributes: undefined,
    snapshot,
    continues: false,
  };
}

function job(id: string, state: "running" | "cancelled"): v1.Job {
  const createdAt = new Date(0).toISOString();
  return toWireJob({ id, kind: "compact", collection: "things", state, attempt: 1, createdAt });
}

export function testFaults(driver: () => Driver, data: () => Data): void {
  const call = (request: CollectionCall) =>
    driver().call({ ...request, name: "things", idType: "uint64" });
  const vectors = (count: number) => data().pack(data().vectors(count, 1), 1);
  const search = () => call({ op: "search", vectors: vectors(1), options: { k: 1 } });
  /** With `isLarge`, it takes two messages. */
  const upsert = (isLarge = false) => {
    const ids = Array.from({ length: isLarge ? 40 : 1 }, (_, id) => String(id));
    const attributes = ids.map(() => ({ text: "x".repeat(60_000) }));
    return call({ op: "upsert", ids, vectors: vectors(ids.length), attributes });
  };
  const connectTo = async (
    calls: Partial<v1.NearfieldServiceServer>,
    options?: Partial<Connect>,
  ) => {
    const server = await startScripted(calls);
    const reply = await driver().call({ op: "connect", address: server.address, ...options });
    expect(reply).toEqual({ result: null });
    return server;
  };
  /** Its nth call throws the nth failure, once it has all its messages. */
  const failingWrites = (failures: Error[], messageCounts: number[]) =>
    collecting(async (requests: AsyncIterable<v1.UpsertRequest>) => {
      let count = 0;
      for await (const _ of requests) count++;
      const failure = failures[messageCounts.push(count) - 1];
      if (failure) throw failure;
      return { snapshot: "1.1" };
    });

  test("a search is sent again, as often as `retries` says", async () => {
    const failures = [unavailable(), overloaded(), undefined, ...Array(4).fill(unavailable())];
    const failing = unary(async () => {
      const failure = failures.shift();
      if (failure) throw failure;
      return answer(7, 1);
    });
    await connectTo({ search: failing }, { retries: 2 });
    expect(await search()).toEqual({ result: [["7", 0, {}]] });
    expect((await search()).error?.code).toBe("unavailable");
    expect(failures).toHaveLength(1);
  });

  test("a write is sent again, whole, after overload", async () => {
    const messageCounts: number[] = [];
    await connectTo({ upsert: failingWrites([overloaded()], messageCounts) });
    expect(await upsert(true)).toEqual({ result: "1.1" });
    expect(messageCounts).toEqual([2, 2]);
  });

  test("a write that may have been made is not sent again, and says so", async () => {
    const messageCounts: number[] = [];
    await connectTo({ upsert: failingWrites([unavailable()], messageCounts) });
    expect((await upsert()).error).toMatchObject({ code: "unavailable", inDoubt: true });
    expect(messageCounts).toEqual([1]);
  });

  test("a write is in doubt if the server dies under it, and not once there is no server", async () => {
    const dying = collecting(async (requests: AsyncIterable<v1.UpsertRequest>) => {
      for await (const _ of requests) await server.stop(0);
      return { snapshot: "1.1" };
    });
    const server = await connectTo({ upsert: dying }, { retries: 1 });
    expect((await upsert(true)).error).toMatchObject({ code: "unavailable", inDoubt: true });
    expect((await search()).error?.code).toBe("unavailable");
    for (const isLarge of [false, true]) {
      expect((await upsert(isLarge)).error).toMatchObject({ code: "unavailable", inDoubt: false });
    }
    const { error } = await driver().call({ op: "connect", address: server.address });
    expect(error).toMatchObject({
      code: "unavailable",
      message: expect.stringContaining(server.address),
    });
  });

  test("a silent server is given up at the deadline", async () => {
    await connectTo({ upsert() {} }, { timeoutMs: 1500 });
    expect((await upsert()).error).toMatchObject({ code: "deadline_exceeded", inDoubt: true });
  });

  test("an answer that is too large is streamed, and resumes at the first query that is not whole", async () => {
    const starts: bigint[] = [];
    const none = (count: number): v1.Attributes => ({ count, columns: [] });
    await connectTo({
      search: unary(async () =>
        Promise.reject(new NearfieldError("resource_exhausted", "too large")),
      ),
      streamSearch: streaming(async ({ search }: v1.StreamSearchRequest, { send }) => {
        const first = Number(search?.firstQuery);
        starts.push(BigInt(first));
        for (let query = first; query < 6; query += 2) {
          await send({
            piece: { $case: "part", value: { ...answer(query, 2), attributes: none(1) } },
          });
          if (query === 2 && first === 0) throw unavailable();
          await send({ piece: { $case: "moreAttributes", value: none(1) } });
        }
      }),
    });
    const { result } = await call({
      op: "searchBatch",
      vectors: vectors(6),
      options: { k: 1, attributes: true },
    });
    expect(result).toMatchObject({ ids: [..."012345"], attributes: Array(6).fill({}) });
    expect(starts).toEqual([0n, 2n]);
  });

  test("a radius search that breaks within a query's hits repeats none of them", async () => {
    let calls = 0;
    await connectTo({
      streamSearch: streaming(async ({ search }: v1.StreamSearchRequest, { send }) => {
        const part = (first: number, count: number, continues: boolean) =>
          send({ piece: { $case: "part", value: { ...answer(first, count), continues } } });
        if (search?.firstQuery === 0n) await part(0, 1, false);
        await (search?.firstQuery === 2n ? part(2, 1, true) : part(1, 2, true));
        if (++calls === 1) throw unavailable();
        await part(3, 1, false);
      }),
    });
    const { result } = await call({
      op: "searchBatch",
      vectors: vectors(3),
      options: { radius: 1 },
    });
    expect(result).toMatchObject({ ids: [..."0123"], offsets: [0, 1, 2, 4] });
  });

  test("shards that are missing from any part of an answer are listed once", async () => {
    await connectTo({
      streamSearch: streaming(async ({ search }: v1.StreamSearchRequest, { send }) => {
        for (const [query, missingShards] of [[1, 4], [], [4, 7]].entries()) {
          const value = { ...answer(query, 1), missingShards };
          if (search?.allowPartial) await send({ piece: { $case: "part", value } });
        }
      }),
    });
    const options = { k: 16_384, allowPartial: true };
    const { result } = await call({ op: "searchBatch", vectors: vectors(3), options });
    expect(result).toMatchObject({ missingShards: [1, 4, 7], offsets: [0, 1, 2, 3] });
  });

  test("a read of rows that breaks starts over, and they may have no vectors", async () => {
    let calls = 0;
    const rowOf = (id: number) => ({
      ids: answer(id, 1).hits?.ids,
      vectors: undefined,
      attributes: undefined,
    });
    await connectTo({
      getRows: streaming(async (_, { send }) => {
        await send({ rows: rowOf(1), snapshot: "1.0" });
        if (++calls === 1) throw unavailable();
        await send({ rows: rowOf(3), snapshot: "1.0" });
      }),
    });
    const { result } = await call({ op: "get", ids: ["1", "2", "3"] });
    expect(result).toEqual([
      ["1", null, {}],
      ["3", null, {}],
    ]);
  });

  test("an import uploads only the rows that it needs, and leaves other inputs to the server", async () => {
    const uploaded: number[] = [];
    let asked: v1.StartImportRequest | undefined;
    await connectTo({
      uploadPart: unary(async ({ data }: v1.UploadPartRequest) => {
        uploaded.push(data.length);
        return {};
      }),
      startImport: unary(async (request: v1.StartImportRequest) => {
        asked = request;
        return { job: job(request.jobId ?? "", "running") };
      }),
    });
    // A header for 10 rows of 4 bytes, and those.
    const file = data().write("u8bin", Uint32Array.of(10, 4, ...Array(10).fill(0)));
    const options = { rows: 3, train: "generated:sift:1k", trainQueries: file, codesOnly: true };
    await driver().call({
      op: "startImport",
      name: "things",
      files: ["s3://sets/a", file],
      options,
    });
    expect(uploaded).toEqual([8 + 3 * 4, 8 + 10 * 4]);
    expect(asked).toMatchObject({
      rows: 3n,
      settings: { codesOnly: true },
      files: [
        { source: { $case: "s3Url" } },
        { source: { value: { name: file, sizeBytes: 20n } } },
      ],
      train: { source: { $case: "generated" } },
      trainQueries: { source: { value: { sizeBytes: 48n } } },
    });
  });

  test.runIf(IS_THOROUGH)(
    "of more queries than a message holds, tune sends every nth",
    async () => {
      let sentBytes = 0;
      await connectTo({
        startTune: unary(async ({ queries }: v1.StartTuneRequest) => {
          sentBytes = queries?.data.length ?? 0;
          throw new NearfieldError("invalid_argument", "query 5 has NaN");
        }),
      });
      const path = data().write("raw", new Float32Array(2 ** 24));
      const { error } = await call({
        op: "tune",
        vectors: { path, type: "float32", dimension: 1 },
      });
      expect([sentBytes, error?.message]).toEqual([2 ** 25, "query 10 has NaN"]);
    },
  );

  test("reads ask for the connection's own writes, strongly when no token covers the others", async () => {
    const tokens = ["1.5", "2.0"];
    const asked: (string | undefined)[] = [];
    await connectTo({
      upsert: collecting(async (requests: AsyncIterable<v1.UpsertRequest>) => {
        for await (const { after } of requests) asked.push(`write after ${after}`);
        return { snapshot: tokens.shift() ?? "2.6" };
      }),
      search: unary(async ({ after, strong }: v1.SearchRequest) => {
        asked.push(strong ? "strong" : after);
        return answer(0, 1, "2.5");
      }),
    });
    for (const step of [upsert, search, upsert, search, search, upsert]) await step();
    expect(asked).toEqual([
      "write after 1.0",
      "1.5",
      "write after 1.5",
      "strong",
      "2.5",
      "write after 2.5",
    ]);
  });

  test("an export that breaks after its first rows fails, and repeats none", async () => {
    let calls = 0;
    const rows = { ids: answer(0, 1).hits?.ids, vectors: undefined, attributes: undefined };
    await connectTo({
      exportRows: streaming(async (_, { send }) => {
        if (++calls > 1) await send({ rows, snapshot: "1.0" });
        // Or the status could overtake the rows in a client's buffers.
        await new Promise((resolve) => setTimeout(resolve, calls > 1 ? 200 : 0));
        throw unavailable();
      }),
    });
    expect((await call({ op: "export", filter: "TRUE" })).error?.code).toBe("unavailable");
    expect(calls).toBe(2);
  });

  test("a job is started under one id, watched through a failure, and cancelled by an interrupt", async () => {
    const [started, cancelled]: [(string | undefined)[], string[]] = [[], []];
    let watches = 0;
    await connectTo({
      startCompact: unary(async ({ jobId = "" }: v1.StartCompactRequest) => {
        if (started.push(jobId) === 1) throw unavailable();
        return { job: job(jobId, "running") };
      }),
      watchJob: streaming(async ({ id }: v1.WatchJobRequest, { send, signal }) => {
        if (++watches === 1) throw unavailable();
        if (cancelled.length > 0)
          return send({ event: { $case: "job", value: job(id, "cancelled") } });
        const ended = new Promise((resolve) => signal.addEventListener("abort", resolve));
        await send({ event: { $case: "progress", value: { step: "map", done: 1, unit: "rows" } } });
        await ended;
      }),
      cancelJob: unary(async ({ id }: v1.CancelJobRequest) => {
        cancelled.push(id);
        return { job: job(id, "cancelled") };
      }),
    });
    expect((await call({ op: "compact", interrupt: true })).error?.code).toBe("cancelled");
    expect(cancelled).toHaveLength(1);
    expect(started).toEqual([...cancelled, ...cancelled]);
  });
}
