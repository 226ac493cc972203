import type { Database } from "@nearfield/common";
import { afterAll, afterEach, beforeAll, expect, test } from "vitest";
import { startCluster, type TestCluster } from "./harness/index.ts";
import {
  expectImported,
  expectNoneRunAgain,
  finishedTasks,
  holdAt,
  MANIFEST,
  MODEL,
  putRows,
  SETTINGS,
  THIRD_RUN,
} from "./testing/builds.ts";

let cluster: TestCluster;
let db: Database;
let prefix: string;
let collections = 0;

beforeAll(async () => {
  cluster = await startCluster({ store: "faulty-s3", env: { NEARFIELD_TASKS: "1" } });
  db = await cluster.connect();
  prefix = await putRows(cluster, "rows");
});
afterEach(() => cluster.proxy.heal());
afterAll(() => cluster?.stop());

/** Holds an import at the write of `key` for `disturb`, and checks that it still completes. */
async function importThrough(key: RegExp, disturb: (job: string) => Promise<unknown>) {
  const held = holdAt(cluster, key);
  const { id } = await db.startImport(`things-${collections++}`, prefix, SETTINGS);
  await held;
  const earlier = finishedTasks(cluster, id);
  await disturb(id);
  cluster.proxy.heal();
  await expectImported(await cluster.connect(), id);
  expectNoneRunAgain(cluster, id, earlier);
}

test("a build survives kill -9 of the builder", () =>
  importThrough(THIRD_RUN, () => cluster.node("builder").restart()));

test("a build survives kill -9 of the trainer", () =>
  importThrough(MODEL, () => cluster.node("trainer").restart()));

test("a builder that is told to stop hands its task back", () =>
  importThrough(THIRD_RUN, async () => {
    const builder = cluster.node("builder");
    expect(await builder.stop()).toMatchObject({ code: 0 });
    expect(builder.log.matching({ msg: "handed work back", id: THIRD_RUN })).toHaveLength(1);
    await builder.start();
  }));

test("the task of a builder that freezes goes to another, and the first abandons it", async () => {
  const frozen = cluster.node("builder");
  await importThrough(THIRD_RUN, async (job) => {
    frozen.pause();
    const other = await cluster.add("builder");
    await other.log.waitFor({ msg: "task started", job, output: THIRD_RUN });
    frozen.resume();
    await frozen.log.waitFor({ msg: /lost a lock/, id: new RegExp(job) });
  });
  await cluster.node("builder", 1).stop();
});

test("a build survives Redis being wiped", () =>
  importThrough(THIRD_RUN, async (job) => {
    await cluster.redis.flush();
    await cluster.log.waitFor({ msg: "job queued from the store", job });
  }));

test("a build survives a restart of Redis", () =>
  importThrough(THIRD_RUN, () => cluster.redis.restart()));

test("a job that is submitted while Redis is down runs once it is back", async () => {
  await cluster.redis.stop();
  const { id, state } = await db.startImport("patient", prefix, SETTINGS);
  expect(state).toBe("running");
  await cluster.redis.restart();
  await expectImported(db, id);
});

test("every service starts and stops while Redis is down", async () => {
  await cluster.redis.stop();
  const nodes = (["coordinator", "trainer", "builder"] as const).map((role) => cluster.node(role));
  for (const exit of await Promise.all(nodes.map((node) => node.stop()))) expect(exit.code).toBe(0);
  await Promise.all(nodes.map((node) => node.start("listening")));
  db = await cluster.connect();
  const { id } = await db.startImport("early", prefix, SETTINGS);
  await cluster.redis.restart();
  await expectImported(db, id);
});

test.each([
  ["while tasks run", THIRD_RUN],
  ["as it commits", MANIFEST],
])("a build survives kill -9 of the coordinator %s", async (_, key) => {
  db = await cluster.connect();
  await importThrough(key, () => cluster.node("coordinator").restart());
});
