// A client that checks nothing sends what is just past each limit, and what is far past it.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { credentials } from "@grpc/grpc-js";
import { connect } from "@nearfield/client";
import { packIds } from "@nearfield/common";
import { toWireIds, toWireVectors, v1 } from "@nearfield/proto";
import { afterAll, beforeAll, expect, test } from "vitest";
import { cleanEnv } from "./harness/command.ts";
import { BIN } from "./harness/index.ts";
import { API, type Method } from "./testing/api-table.ts";
import { rawCaller } from "./testing/raw-calls.ts";
import { scrape, sumOf } from "./testing/scrape.ts";

const [KIB, MIB] = [2 ** 10, 2 ** 20];
/** Of all its writable memory, the stacks of its threads included. */
const CAP_BYTES = 768 * MIB;
/** Processor time, which a busy machine does not stretch much. A refusal takes far less. */
const MOST_SECONDS = 2;
const HUGE = 48 * MIB;

let folder: string;
let server: ReturnType<typeof startCapped>;
let addresses: { address: string; httpAddress: string };

function startCapped() {
  const capped = ["-c", `ulimit -d ${CAP_BYTES / KIB} && exec "$@"`, "sh", process.execPath, BIN];
  const flags = "serve --threads 1 --json --listen 127.0.0.1:0 --http-listen 127.0.0.1:0";
  return spawn("sh", [...capped, ...flags.split(" "), "--store", folder], {
    env: { ...cleanEnv(), NEARFIELD_LOG_LEVEL: "error" },
    stdio: ["ignore", "pipe", "inherit"],
  });
}

beforeAll(async () => {
  folder = await mkdtemp(join(tmpdir(), "nearfield-limits-"));
  server = startCapped();
  addresses = JSON.parse((await once(createInterface(server.stdout), "line"))[0]);
  const db = await connect(addresses.address);
  const line = await db.createCollection("line", { dimension: 1 });
  await line.upsert([{ id: 7, vector: [3], attributes: { a: 1 } }]);
  await db.close();
});
afterAll(async () => {
  server?.kill("SIGKILL");
  await rm(folder, { recursive: true, force: true });
});

type Request = readonly [Method, Uint8Array];

const zeros = (count: number, dimension = 1) =>
  toWireVectors(new Uint8Array(count * dimension), dimension);

function search(fields: Partial<v1.SearchRequest>): Request {
  const request = {
    ...v1.SearchRequest.decode(Uint8Array.of()),
    collection: "line",
    queries: zeros(1),
  };
  return ["search", API.search.requestSerialize({ ...request, ...fields })];
}

function create(name: string, dimension: number): Request {
  return [
    "createCollection",
    API.createCollection.requestSerialize({ name, dimension, settings: undefined }),
  ];
}

function upsertText(bytes: number): Request {
  const value = { ends: Buffer.from(Uint32Array.of(bytes).buffer), text: Buffer.alloc(bytes, "x") };
  const columns = [
    { name: "text", rows: Uint8Array.of(), values: { $case: "strings", value } } as const,
  ];
  const ids = toWireIds(packIds(BigUint64Array.of(1n)));
  const rows = { ids, vectors: zeros(1), attributes: { count: 1, columns } };
  return ["upsert", API.upsert.requestSerialize({ collection: "line", rows, last: true })];
}

/** Followed by millions of one empty field. */
function padded([method, message]: Request, field: number): Request {
  return [method, Buffer.concat([message, Buffer.alloc(HUGE, Buffer.of(8 * field + 2, 0))])];
}

const nested = (depth: number) => `${"(".repeat(depth)}a = 1${")".repeat(depth)}`;

test.each<[string, () => Request, RegExp]>([
  ["dimension 65,537", () => create("wide", 65_537), /65537.*65536/],
  ["dimension 2^32 - 1", () => create("wide", 2 ** 32 - 1), /4294967295.*65536/],
  ["queries of dimension 65,537", () => search({ queries: zeros(1, 65_537) }), /65537.*65536/],
  ["k = 16,385", () => search({ k: 16_385 }), /16385.*16384/],
  ["k = 2^32 - 1", () => search({ k: 2 ** 32 - 1 }), /4294967295.*16384/],
  ["a request over 64 MiB", () => search({ queries: zeros(64 * MIB) }), /\d{8}.*67108864/],
  [
    "an answer over 64 MiB",
    () => search({ queries: zeros(MIB), k: 16_384 }),
    /\d{12} bytes.*limit/,
  ],
  ["a filter over 64 KiB", () => search({ filter: "a = 1".padEnd(64 * KIB + 1) }), /65537.*65536/],
  ["a filter of 48 MiB", () => search({ filter: "(".repeat(HUGE) }), /50331648.*65536/],
  ["a filter 65 levels deep", () => search({ filter: nested(65) }), /64/],
  ["a filter 30,000 levels deep", () => search({ filter: nested(30_000) }), /64/],
  ["a row with over 64 KiB of attributes", () => upsertText(64 * KIB + 1), /655\d\d.*65536/],
  ["a row with 48 MiB of attributes", () => upsertText(HUGE), /503316\d\d.*65536/],
  ["a name of 129 characters", () => create("n".repeat(129), 1), /1 to 128/],
  ["a name of 48 MiB", () => create("n".repeat(HUGE), 1), /1 to 128/],
  ["a name that is a path", () => search({ collection: "../line" }), /1 to 128/],
  ["millions of attribute names", () => padded(search({}), 13), /131072 fields/],
  ["millions of rows messages", () => padded(upsertText(1), 2), /131072 fields/],
])("%s is refused quickly, with the limit", async (_, make, reason) => {
  const cpuSeconds = async () =>
    sumOf(await scrape(addresses.httpAddress), "process_cpu_seconds_total");
  const [method, message] = make();
  const before = await cpuSeconds();
  const { code, details } = await rawCaller(addresses.address, credentials.createInsecure())(
    API[method],
    message,
  );
  expect({ code, details }).toEqual({
    code: expect.stringMatching(/^(INVALID_ARGUMENT|RESOURCE_EXHAUSTED)$/),
    details: expect.stringMatching(reason),
  });
  expect((await cpuSeconds()) - before).toBeLessThan(MOST_SECONDS);
});

test("afterwards the server is as it was, and takes what is just within the limits", async () => {
  const call = rawCaller(addresses.address, credentials.createInsecure());
  const db = await connect(addresses.address);
  expect(await db.list()).toMatchObject([{ name: "line", count: 1 }]);
  await db.close();
  for (const [method, message] of [
    create("n".repeat(128), 65_536),
    search({ k: 16_384, filter: nested(64).padEnd(64 * KIB) }),
    upsertText(63 * KIB),
  ]) {
    expect(await call(API[method], message)).toMatchObject({ code: "OK" });
  }
});
