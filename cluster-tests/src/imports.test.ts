import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { credentials } from "@grpc/grpc-js";
import type { Database, Job, Progress } from "@nearfield/common";
import { open } from "@nearfield/engine";
import {
  clustered,
  flatten,
  jsonLinesFile,
  named,
  npyFile,
  queriesLike,
} from "@nearfield/engine/testing/data";
import { internal } from "@nearfield/proto";
import { Redis } from "ioredis";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { startCluster, type TestCluster } from "./harness/index.ts";
import {
  expectImported,
  expectNoneRunAgain,
  FILE_ROWS,
  FILES,
  fileOf,
  finishedTasks,
  holdAt,
  putRows,
  ROWS,
  SETTINGS,
  THIRD_RUN,
} from "./testing/builds.ts";

const QUERIES = flatten(queriesLike(50));

let cluster: TestCluster;
let db: Database;
let embedded: Database;
let prefix: string;

beforeAll(async () => {
  cluster = await startCluster({
    store: "faulty-s3",
    nodes: { builder: 2 },
    env: { NEARFIELD_TASKS: "1" },
  });
  db = await cluster.connect();
  embedded = await open(join(cluster.folder, "embedded"));
  prefix = await putRows(cluster, "good");
});
afterEach(() => cluster.proxy.heal());
afterAll(async () => {
  await embedded?.close();
  await cluster?.stop();
});

async function writeLocal(name: string, content: Uint8Array | string): Promise<string> {
  const path = join(cluster.folder, name);
  await writeFile(path, content);
  return path;
}

async function expectSameAsEmbedded(name: string, files: string[], inputs: string[]) {
  const settings = { index: "IVF16,PQ4", shards: 3, codesOnly: true };
  const results = [];
  for (const [database, paths] of [
    [embedded, files],
    [db, inputs],
  ] as const) {
    const { rows, info } = await database.import(name, paths, settings);
    const collection = await database.collection(name);
    const { ids, distances } = await collection.searchBatch(QUERIES, { params: { nprobe: 4 } });
    results.push({ rows, count: info.count, index: info.index, ids, distances });
  }
  expect(results[1]).toEqual(results[0]);
}

test("an s3:// object gives the same results as embedded", async () => {
  const file = await writeLocal("one.npy", fileOf(ROWS, 0));
  await expectSameAsEmbedded("object", [file], [`${prefix}part-0.npy`]);
});

test("an s3:// prefix gives the same results as embedded", async () => {
  const files = Array.from({ length: FILES }, (_, index) =>
    writeLocal(`part-${index}.npy`, fileOf(ROWS, index)),
  );
  await expectSameAsEmbedded("prefix", await Promise.all(files), [prefix]);
});

test("an uploaded text file with repeated ids gives the same results as embedded", async () => {
  const entries = [...named(ROWS.slice(0, 1500)), ...named(ROWS.slice(1500))];
  const file = await writeLocal("named.jsonl", jsonLinesFile(entries));
  await expectSameAsEmbedded("upload", [file], [file]);
});

test("the trainer trains and calibrates, and the builders do the rest", async () => {
  const { id } = await db.startImport("shared", prefix, SETTINGS);
  await expectImported(db, id);
  const kindsOn = (node: RegExp) =>
    new Set(cluster.log.matching({ msg: "task finished", job: id, node }).map(({ kind }) => kind));
  expect(kindsOn(/trainer/)).toEqual(new Set(["train", "calibrate"]));
  expect(kindsOn(/builder/)).toEqual(new Set(["read", "map", "reduce"]));
});

test("imports that race for one collection all arrive", async () => {
  const parts = [0, 1, 2].map((index) => `${prefix}part-${index}.npy`);
  await Promise.all(parts.map((part) => db.import("raced", part, SETTINGS)));
  expect((await (await db.collection("raced")).info()).count).toBe(3 * FILE_ROWS);
});

test("the earliest bad row is named, and the collection stays as it was", async () => {
  const { info } = await db.import("kept", prefix, SETTINGS);
  const isBad = (row: number) => row === 2 * FILE_ROWS + 7 || row >= 3 * FILE_ROWS;
  const rows = ROWS.map((vector, row) => (isBad(row) ? vector.with(0, Number.NaN) : vector));
  const { id } = await db.startImport("kept", await putRows(cluster, "bad", rows));

  const { state, error } = await db.jobs.watch(id);
  expect({ state, code: error?.code }).toEqual({ state: "failed", code: "invalid_argument" });
  expect(error?.message).toMatch(/part-2\.npy/);
  expect(error?.message).toMatch(/row [78]\b/);
  expect(cluster.log.matching({ msg: "task failed", job: id, isFinal: false })).toEqual([]);
  expect(await (await db.collection("kept")).info()).toEqual(info);
});

test("progress is summed over the tasks of a step", async () => {
  const held = holdAt(cluster, THIRD_RUN);
  const { id } = await db.startImport("watched", prefix, SETTINGS);
  await held;
  const progress = await new Promise<Progress>((resolve, reject) => {
    const onProgress = (now: Progress) =>
      now.step === "map" && now.done >= (FILES - 1) * FILE_ROWS && resolve(now);
    db.jobs.watch(id, { onProgress }).catch(reject);
  });
  expect(progress).toMatchObject({ unit: "rows", total: ROWS.length });
  cluster.proxy.heal();
  await expectImported(db, id);
});

test("a cancelled job commits nothing, and its retry goes on from the last finished task", async () => {
  const held = holdAt(cluster, THIRD_RUN);
  const { id } = await db.startImport("cancelled", prefix, SETTINGS);
  await held;
  expect((await db.jobs.cancel(id)).state).toBe("cancelling");
  cluster.proxy.heal();
  expect((await db.jobs.watch(id)).state).toBe("cancelled");
  await expect(db.collection("cancelled")).rejects.toMatchObject({ code: "not_found" });

  const earlier = finishedTasks(cluster, id);
  expect(await db.jobs.retry(id)).toMatchObject({ attempt: 2 });
  await expectImported(db, id);
  expectNoneRunAgain(cluster, id, earlier);
});

test("the trainer tells what it is running, and a cancellation aborts that", async () => {
  const file = await writeLocal(
    "slow.npy",
    npyFile(clustered(20_000, { dimension: 256 }), "float32"),
  );
  const { id } = await db.startImport("aborted", file, { index: "OPQ64,IVF512,PQ64" });
  const trainer = cluster.node("trainer");
  await trainer.log.waitFor({ msg: "task started", job: id });

  const client = new internal.WorkerServiceClient(trainer.address, credentials.createInsecure());
  const work = await new Promise((resolve) =>
    client.getWork({}, (error, reply) => resolve(error ?? reply)),
  );
  client.close();
  expect(work).toMatchObject({ running: [{ jobId: id, kind: "train" }] });

  await db.jobs.cancel(id);
  expect((await db.jobs.watch(id)).state).toBe("cancelled");
  await trainer.log.waitFor({ msg: "task halted", job: id });
});

test("a job can be cancelled while no worker is there to take its task", async () => {
  const trainer = cluster.node("trainer");
  await trainer.stop();
  const { id } = await db.startImport("stranded", prefix, SETTINGS);
  await new Promise((resolve, reject) => {
    const onProgress = ({ step }: Progress) => step === "sample" && resolve(step);
    db.jobs.watch(id, { onProgress }).catch(reject);
  });
  await db.jobs.cancel(id);
  expect((await db.jobs.watch(id)).state).toBe("cancelled");
  await trainer.start();
});

test("import --detach prints a job that jobs lists", async () => {
  const started = await cluster.run("import", "detached", prefix, "--detach", "--json");
  expect(started.code, started.stderr).toBe(0);
  const { id }: Job = JSON.parse(started.stdout);
  await expectImported(db, id);
  const { stdout } = await cluster.run("jobs");
  expect(stdout.split("\n").find((line) => line.includes(id))).toMatch(/succeeded/);
});

test("jobs that have ended leave nothing in Redis", async () => {
  await db.import("tidy", prefix, SETTINGS);
  const redis = new Redis(cluster.redis.url);
  try {
    await expect.poll(() => redis.keys("*job-*"), { timeout: 30_000 }).toEqual([]);
  } finally {
    redis.disconnect();
  }
});
