import { expect, onTestFinished, test } from "vitest";
import { newSettings } from "../catalog/settings.ts";
import { closeEnvironment, createEnvironment } from "../environment.ts";
import { WatchedStore } from "../testing/stores.ts";
import { failure, temporaryFolder } from "../testing/workspace.ts";
import { InProcessRunner, type Step } from "./job-runner.ts";
import type { Task } from "./tasks.ts";

/** The quickest real tasks: each trains `Flat` on no rows. */
const TASKS = Array.from(
  { length: 6 },
  (_, index): Task => ({
    kind: "train",
    output: `collections/model-${index}`,
    queriesKey: `scratch/queries-${index}`,
    settings: newSettings({ dimension: 2 }),
    ranges: [],
    trainingRanges: [],
    sampleBytes: 1000,
    seed: 0,
  }),
);

/** Each task counts for 10 rows. */
function stepOf(tasks: Task[]): Step {
  return { tasks, tally: { step: "map", unit: "rows", sizes: tasks.map(() => 10) } };
}

async function setUp() {
  const store = new WatchedStore(await temporaryFolder());
  const environment = createEnvironment(store, { threads: 1 });
  onTestFinished(() => closeEnvironment(environment));
  return { store, runner: new InProcessRunner(environment) };
}

test("every task runs, and is reported once", async () => {
  const { store, runner } = await setUp();
  const done: number[] = [];
  await runner.run(stepOf(TASKS), { onProgress: (progress) => done.push(progress.done) });
  expect([...new Set(done)]).toEqual([0, 10, 20, 30, 40, 50, 60]);
  expect(await store.keys()).toEqual(TASKS.map(({ output }) => output));
});

test("a task whose output exists is skipped, and counts as done", async () => {
  const { store, runner } = await setUp();
  await store.create("collections/model-0", Uint8Array.of(42));
  const done: number[] = [];
  await runner.run(stepOf(TASKS.slice(0, 1)), {
    onProgress: (progress) => done.push(progress.done),
  });
  expect(done).toEqual([0, 10]);
  expect(await store.list("scratch/")).toEqual([]);
  expect(await store.read("collections/model-0")).toEqual(Uint8Array.of(42));
});

test("of two failures, that of the earlier task is reported, and no more tasks start", async () => {
  const { store, runner } = await setUp();
  let announceFailure!: () => void;
  const secondFailed = new Promise<void>((resolve) => {
    announceFailure = resolve;
  });
  store.onCreate = async (key, write) => {
    if (key.endsWith("queries-0")) return secondFailed.then(write);
    if (key.endsWith("queries-1")) announceFailure();
    throw new Error(key);
  };
  await expect(runner.run(stepOf(TASKS), {})).rejects.toThrow("collections/model-0");
  expect(await store.list("scratch/")).toMatchObject([{ key: "scratch/queries-0" }]);
});

test("no task starts after a cancellation", async () => {
  const { store, runner } = await setUp();
  const controller = new AbortController();
  const running = runner.run(stepOf(TASKS), {
    signal: controller.signal,
    onProgress: ({ done }) => done > 0 && controller.abort(),
  });
  await failure(running, "cancelled");
  expect((await store.keys()).length).toBeLessThanOrEqual(2);
});
