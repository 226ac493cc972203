import { NearfieldError } from "@nearfield/common";
import { expect, onTestFinished, test } from "vitest";
import { InProcessRunner, type JobRunner, Suspended } from "../build/job-runner.ts";
import { EngineDatabase } from "../database.ts";
import { closeEnvironment, createEnvironment } from "../environment.ts";
import { LocalShards } from "../query/local-shards.ts";
import { clustered } from "../testing/data.ts";
import { TINY_BUDGET, WatchedStore } from "../testing/stores.ts";
import { NAME, Workspace } from "../testing/workspace.ts";
import { type AdvanceOptions, advanceJob } from "./advance-job.ts";
import type { JobDriver } from "./job-driver.ts";

const ROWS = 1000;

const nothing = async (): Promise<undefined> => undefined;
const IDLE_DRIVER: JobDriver = {
  start: nothing,
  halt: nothing,
  progress: nothing,
  follow: nothing,
  close: nothing,
};

/** An import that only the test advances. */
async function submitted() {
  const space = await Workspace.create((folder) => {
    const environment = createEnvironment(new WatchedStore(folder), { threads: 1 });
    const shards = new LocalShards(environment);
    return new EngineDatabase({ environment, shards, driver: IDLE_DRIVER, budget: TINY_BUDGET });
  });
  const { db } = space;
  const file = await space.writeVectors(clustered(ROWS));
  const { id } = await db.startImport(NAME, file, { index: "IVF8,PQ4,RFlat", shards: 2 });

  /** It shares only the store's folder with the others. */
  const newProcess = () => {
    const store = new WatchedStore(space.storeFolder);
    const environment = createEnvironment(store, { threads: 1 });
    onTestFinished(() => closeEnvironment(environment));
    const runner = new InProcessRunner(environment);
    const advance = (options?: Partial<AdvanceOptions>) =>
      advanceJob(environment, id, { runner, ...options });
    return { store, runner, advance };
  };
  const expectImportedOnce = async (): Promise<void> => {
    expect(await db.jobs.get(id)).toMatchObject({ state: "succeeded", result: { rows: ROWS } });
    const collection = await db.collection(NAME);
    expect((await collection.info()).count).toBe(ROWS);
    expect((await collection.verify()).problems).toEqual([]);
    const leftOver = (await newProcess().store.keys()).filter((key) => key.includes("/builds/"));
    expect(leftOver).toEqual([]);
  };
  return { db, id, newProcess, expectImportedOnce };
}

test("two processes that advance one job at once import its rows once", async () => {
  const { newProcess, expectImportedOnce } = await submitted();
  await Promise.all([newProcess().advance(), newProcess().advance()]);
  await expectImportedOnce();
});

test.each(["/input-", "/models/", "/run-", "/segments/", "/calibration", "/manifests/"])(
  "a process that is overtaken as it writes %s does no harm",
  async (part) => {
    const { newProcess, expectImportedOnce } = await submitted();
    const slow = newProcess();
    slow.store.before(part, () => newProcess().advance());
    await slow.advance();
    await expectImportedOnce();
  },
);

async function crashAfterCommit({ newProcess }: Awaited<ReturnType<typeof submitted>>) {
  const crashing = newProcess();
  crashing.store.before("jobs/", () => Promise.reject(new NearfieldError("unavailable", "gone")));
  await expect(crashing.advance()).rejects.toThrow("gone");
}

test("after a crash between commit and record, the job succeeds without a second commit", async () => {
  const job = await submitted();
  await crashAfterCommit(job);
  expect((await job.db.jobs.get(job.id)).state).toBe("running");
  await job.newProcess().advance();
  await job.expectImportedOnce();
});

test("a job that is cancelled after its commit has succeeded", async () => {
  const job = await submitted();
  await crashAfterCommit(job);
  await job.db.jobs.cancel(job.id);
  await job.newProcess().advance();
  await job.expectImportedOnce();
});

test("a job that is suspended after each step writes each object once", async () => {
  const { newProcess, expectImportedOnce } = await submitted();
  const { store, runner, advance } = newProcess();
  const written: string[] = [];
  store.onCreate = (key, write) => {
    written.push(key);
    return write();
  };
  const suspending: JobRunner = {
    async run(step, options) {
      const before = written.length;
      await runner.run(step, options);
      if (written.length > before) throw new Suspended();
    },
  };
  for (let step = 0; step < 5; step++) {
    await expect(advance({ runner: suspending })).rejects.toBeInstanceOf(Suspended);
  }
  await advance({ runner: suspending });
  await expectImportedOnce();
  expect(written).toEqual([...new Set(written)]);
});

test("what was queued for an earlier attempt does not advance a later one", async () => {
  const { db, id, newProcess } = await submitted();
  await db.jobs.cancel(id);
  await newProcess().advance();
  await db.jobs.retry(id);
  await newProcess().advance({ attempt: 1 });
  expect(await db.jobs.get(id)).toMatchObject({ state: "running", attempt: 2 });
});
