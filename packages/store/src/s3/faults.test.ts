import { randomBytes, randomUUID } from "node:crypto";
import { freePort, type SeenRequest, sharedS3, startFaultyProxy } from "@nearfield/test-servers";
import { afterAll, beforeEach, describe, expect, test } from "vitest";
import { openStore } from "../index.ts";
import { ManualClock } from "../testing/manual-clock.ts";
import { textOf, utf8 } from "../testing/store-contract.ts";

const s3 = await sharedS3();
const proxy = await startFaultyProxy(s3.endpoint);
const bucket = await s3.createBucket();
const clock = new ManualClock();
const env = { ...s3.env, AWS_ENDPOINT_URL: proxy.endpoint };
const newStore = () => openStore(`s3://${bucket}`, { env, attempts: 3, clock, random: () => 0.5 });
const store = await newStore();
await store.create("p/old", utf8("0123456789"));

const SMALL = randomBytes(100);
const BIG = randomBytes(9_000_000);
const isPut = ({ method }: SeenRequest) => method === "PUT";
const isCompletion = ({ method, url }: SeenRequest) =>
  method === "POST" && url.includes("uploadId");
const isAbort = ({ method }: SeenRequest) => method === "DELETE";

let key: string;
beforeEach(() => {
  key = randomUUID();
  proxy.heal();
  proxy.requests.length = 0;
  clock.pausesMs = [];
});
afterAll(() => proxy.stop());

describe.each([
  ["write", () => store.create(key, SMALL)],
  ["read", () => store.read("p/old")],
  ["look up", () => store.size("p/old")],
  ["list", () => store.list("p/")],
  ["delete", () => store.delete([key])],
])("%s", (verb, operation) => {
  test.each([500, 503, 409])("outlasts two answers of %d, with growing pauses", async (status) => {
    proxy.inject(status, { times: 2 });
    await operation();
    expect(clock.pausesMs).toEqual([75, 150]);
  });

  test("gives up after the last attempt, naming the store and the cause", async () => {
    proxy.inject(503);
    const line = `^cannot ${verb} .* s3://${bucket} after 3 attempts: HTTP 503 SlowDown.*$`;
    await expect(operation()).rejects.toMatchObject({
      code: "unavailable",
      message: expect.stringMatching(line),
    });
    expect(proxy.requests).toHaveLength(3);
  });

  test("is not repeated when access is denied", async () => {
    proxy.inject(403);
    await expect(operation()).rejects.toThrow("access is denied");
    expect(proxy.requests).toHaveLength(1);
  });

  test("is sent again when the server never answers", async () => {
    proxy.inject("hang", { times: 1 });
    await Promise.all([proxy.nextRequest().then(() => clock.ring()), operation()]);
    expect(proxy.requests).toHaveLength(2);
  });
});

test("a read that stalls in mid-body is sent again", async () => {
  proxy.inject("stall", { times: 1 });
  const ringAfterFirstBytes = proxy.nextRequest().then(async () => {
    await clock.nextAlarm();
    clock.ring();
  });
  const [bytes] = await Promise.all([store.read("p/old"), ringAfterFirstBytes]);
  expect([textOf(bytes), proxy.requests.length]).toEqual(["0123456789", 2]);
});

test.each(["hang", "stall"] as const)("the variables bound a lasting %s", async (fault) => {
  proxy.inject(fault);
  const limits = { NEARFIELD_STORE_ATTEMPTS: "2", NEARFIELD_STORE_TIMEOUT_MS: "50" };
  const impatient = await openStore(`s3://${bucket}`, { env: { ...env, ...limits } });
  for (const operation of [() => impatient.read("p/old"), () => impatient.list("p/")]) {
    await expect(operation()).rejects.toThrow("after 2 attempts: the server was silent for 50 ms");
  }
  impatient.close();
});

test("a server that is not there is unavailable", async () => {
  const nowhere = { ...env, AWS_ENDPOINT_URL: `http://127.0.0.1:${await freePort()}` };
  const lost = await openStore("s3://bucket", { env: nowhere, clock });
  await expect(lost.read("a")).rejects.toThrow(/after 8 attempts: connect ECONNREFUSED/);
});

test("closing ends a request that hangs", async () => {
  proxy.inject("hang");
  const closing = await newStore();
  void proxy.nextRequest().then(() => closing.close());
  await expect(closing.read("p/old")).rejects.toMatchObject({ code: "cancelled" });
});

describe.each([
  ["a small object", SMALL, isPut],
  ["a multipart object", BIG, isCompletion],
])("creating %s", (_, bytes, isCommit) => {
  test.each(["drop-reply", 409, 500] as const)("is true after a %s", async (fault) => {
    proxy.inject(fault, { times: 1, when: isCommit });
    expect(await store.create(key, [bytes.subarray(0, 7), bytes.subarray(7)])).toBe(true);
    expect(bytes.equals(await store.read(key))).toBe(true);
  });

  test("is false after a lost reply if another writer stored the same bytes", async () => {
    await store.create(key, bytes);
    proxy.inject("drop-reply", { times: 1, when: isCommit });
    expect(await store.create(key, bytes)).toBe(false);
  });

  test("throws when it cannot learn whose the object is", async () => {
    await store.create(key, bytes);
    proxy.inject(500, { when: ({ method }) => method === "GET" });
    await expect(store.create(key, bytes)).rejects.toMatchObject({ code: "unavailable" });
  });
});

test.each([
  ["part", isPut, 500, 1],
  ["completion", isCompletion, 409, 3],
])("every upload whose %s fails is aborted", async (_, when, status, uploads) => {
  proxy.inject(status, { when });
  await expect(store.create(key, BIG)).rejects.toMatchObject({ code: "unavailable" });
  expect(proxy.requests.filter(isAbort)).toHaveLength(uploads);
  expect(await store.size(key)).toBeUndefined();
});

describe("the probe", () => {
  const probesSeen = () =>
    new Set(proxy.requests.flatMap(({ url }) => /probe-[\w-]+/.exec(url) ?? []));

  test.each([
    ["always", () => true],
    ["for multipart uploads", isCompletion],
  ])("keeps writes from a server that ignores the condition %s", async (_, when) => {
    proxy.inject("ignore-condition", { when });
    const unsafe = await newStore();
    await expect(unsafe.create(key, SMALL)).rejects.toThrow("honours If-None-Match");
    expect(await unsafe.size(key)).toBeUndefined();
  });

  test("runs once, before the first write, and cleans up", async () => {
    const fresh = await newStore();
    await Promise.all([fresh.read("p/old"), fresh.list("p/"), fresh.size("p/old")]);
    expect(proxy.requests.filter(({ method }) => method !== "GET")).toEqual([]);
    await Promise.all([fresh.create(`${key}1`, SMALL), fresh.create(`${key}2`, SMALL)]);
    await fresh.probe();
    expect(probesSeen().size).toBe(1);
    expect(proxy.requests.filter(({ url }) => url.includes("?delete"))).toHaveLength(1);
  });

  test("runs again after an outage", async () => {
    const fresh = await newStore();
    proxy.inject(503);
    await expect(fresh.probe()).rejects.toMatchObject({ code: "unavailable" });
    proxy.heal();
    expect(await fresh.create(key, SMALL)).toBe(true);
  });
});
