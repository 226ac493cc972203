import type { Database } from "@nearfield/common";
import { variants } from "@nearfield/test-servers/depth";
import { afterAll, afterEach, beforeAll, describe, expect, test } from "vitest";
import { startCluster, type TestCluster } from "./harness/index.ts";
import {
  expectImported,
  expectNoneRunAgain,
  finishedTasks,
  isWriteOf,
  putRows,
  SETTINGS,
  THIRD_RUN,
} from "./testing/builds.ts";

let cluster: TestCluster;
let db: Database;
let prefix: string;

beforeAll(async () => {
  cluster = await startCluster({
    store: "faulty-s3",
    nodes: { builder: 0 },
    env: { NEARFIELD_STORE_ATTEMPTS: "2" },
  });
  await cluster.add("builder", { env: { NEARFIELD_STORE_TIMEOUT_MS: "750" } });
  db = await cluster.connect();
  prefix = await putRows(cluster, "rows");
});
afterEach(() => cluster.proxy.heal());
afterAll(() => cluster?.stop());

describe.each(variants([500, 503, "hang"] as const))("when S3 answers with %s", (fault) => {
  const when = isWriteOf(THIRD_RUN);

  test("for longer than the store retries, the task is run again", async () => {
    cluster.proxy.inject(fault, { when, times: 3 });
    const { id } = await db.startImport(`passing-${fault}`, prefix, SETTINGS);
    await expectImported(db, id);
    await cluster.log.waitFor({ msg: "task failed", job: id, output: THIRD_RUN, isFinal: false });
  });

  test("for good, the job fails and says why, and can be retried", async () => {
    cluster.proxy.inject(fault, { when });
    const { id } = await db.startImport(`lasting-${fault}`, prefix, SETTINGS);
    expect(await db.jobs.watch(id)).toMatchObject({
      state: "failed",
      error: { code: "unavailable", message: expect.stringMatching(/^cannot .*run-2.*S3 server/) },
    });

    cluster.proxy.heal();
    const earlier = finishedTasks(cluster, id);
    await db.jobs.retry(id);
    await expectImported(db, id);
    expectNoneRunAgain(cluster, id, earlier);
  });
});

test("a failure that could not be recorded is recorded once S3 is back", async () => {
  cluster.proxy.inject(500, { when: isWriteOf(/\/manifests\/|\/jobs\/.*2(\?|$)/) });
  const from = cluster.log.lines.length;
  const { id } = await db.startImport("unrecorded", prefix, SETTINGS);
  await cluster.log.waitFor({ msg: "jobs could not be reconciled" }, { from });
  cluster.proxy.heal();
  expect(await db.jobs.watch(id)).toMatchObject({
    state: "failed",
    error: { code: "unavailable" },
  });
});
