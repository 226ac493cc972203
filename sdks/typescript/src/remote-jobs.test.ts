import { join } from "node:path";
import { type Job, NearfieldError, unlessAborted } from "@nearfield/common";
import { failure, NAME, temporaryFolder, Workspace } from "@nearfield/engine/testing";
import { fromWireCollection, toWireJob, toWireProgress, type v1 } from "@nearfield/proto";
import { expect, test, vi } from "vitest";
import {
  connectTo,
  connectToScripted,
  connectToServe,
  serve,
  streaming,
  unary,
  wireCollection,
} from "./testing/servers.ts";

const RUNNING: Job = {
  id: "job-scripted",
  kind: "import",
  collection: NAME,
  state: "running",
  attempt: 1,
  createdAt: "2026-01-01T00:00:00Z",
};
const result = {
  rows: 1,
  replaced: 0,
  warnings: [],
  info: fromWireCollection(wireCollection("2.0")),
};
const SUCCEEDED: Job = { ...RUNNING, state: "succeeded", result };
const PROGRESS = { step: "map", done: 1, total: 2, unit: "rows" } as const;
/** The scripted server never reads it. */
const INPUT = "s3://bucket/rows.fvecs";

const unavailable = new NearfieldError("unavailable", "the store is down");
const running = async () => ({ job: toWireJob(RUNNING) });

/** Each watch reports progress, and then whatever `end` gives or throws. */
function watching(end: (signal: AbortSignal) => Promise<Job>) {
  return streaming<v1.WatchJobRequest, v1.WatchJobResponse>(async (_, { send, signal }) => {
    await send({ event: { $case: "progress", value: toWireProgress(PROGRESS) } });
    await send({ event: { $case: "job", value: toWireJob(await end(signal)) } });
  });
}

test("a repeated start names the same job, and a broken watch resumes", async () => {
  const start = vi.fn((_: v1.StartImportRequest) => running()).mockRejectedValueOnce(unavailable);
  const end = vi.fn(async () => SUCCEEDED).mockRejectedValueOnce(unavailable);
  const db = await connectToScripted({ startImport: unary(start), watchJob: watching(end) });
  const onProgress = vi.fn();
  expect(await db.import(NAME, INPUT, { onProgress })).toEqual(result);
  expect(onProgress).toHaveBeenCalledWith(PROGRESS);
  const [first, second] = start.mock.calls.map(([request]) => request);
  expect(first).toMatchObject({ jobId: expect.any(String), files: [{ source: { value: INPUT } }] });
  expect(second).toEqual(first);
});

test("an import that loses its server names its job", async () => {
  const watchJob = watching(() => Promise.reject(unavailable));
  const db = await connectToScripted({ startImport: unary(running), watchJob }, { retries: 0 });
  expect(await failure(db.import(NAME, INPUT), "unavailable")).toContain(RUNNING.id);
});

test.each([
  [{ ...RUNNING, state: "cancelled" } as const, { code: "cancelled" }],
  [SUCCEEDED, result],
])("an aborted import cancels its job, and reports how that ended", async (ended, outcome) => {
  const cancel = vi.fn(running);
  const db = await connectToScripted({
    startImport: unary(running),
    cancelJob: unary(cancel),
    watchJob: watching(async (signal) =>
      cancel.mock.calls.length > 0 ? ended : unlessAborted(signal, () => {}),
    ),
  });
  const controller = new AbortController();
  const options = { signal: controller.signal, onProgress: () => controller.abort() };
  expect(await db.import(NAME, INPUT, options).catch((error) => error)).toMatchObject(outcome);
  expect(cancel).toHaveBeenCalledOnce();
});

test("jobs are listed with their outcomes, and only a failed one is retried", async () => {
  const space = await Workspace.create(connectToServe);
  const { db } = space;
  const good = await db.startImport(NAME, await space.writeVectors([[1, 2]]));
  const succeeded = await db.jobs.watch(good.id);
  expect(succeeded).toMatchObject({ state: "succeeded", result: { rows: 1, info: { count: 1 } } });
  const bad = await db.startImport(NAME, await space.writeVectors([[1, 2, 3]]));
  const failed = await db.jobs.watch(bad.id);
  expect(failed).toMatchObject({ state: "failed", error: { code: "invalid_argument" } });

  expect(await db.jobs.list()).toEqual([succeeded, failed]);
  expect(await db.jobs.cancel(good.id)).toEqual(succeeded);
  await failure(db.jobs.retry(good.id), "failed_precondition");
  await db.jobs.retry(bad.id);
  expect(await db.jobs.get(bad.id)).toMatchObject({ attempt: 2 });
});

test("a handle follows a collection that another client has made again", async () => {
  const { address } = await serve(join(await temporaryFolder(), "store"));
  const [mine, theirs] = [
    await connectTo(address),
    await Workspace.create(() => connectTo(address)),
  ];
  await theirs.importVectors([[1, 2, 3, 4]]);
  const collection = await mine.collection(NAME);
  await theirs.db.drop(NAME);
  await theirs.importEntries([["a", [1, 2]]]);
  expect((await collection.searchBatch([1, 2, 3, 4])).ids).toEqual(["a", "a"]);
  expect(await collection.get(["a"])).toMatchObject([{ id: "a" }]);
});
