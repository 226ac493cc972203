import { readdir, stat } from "node:fs/promises";
import { afterEach, beforeEach, expect, test } from "vitest";
import { startFileServer } from "../testing/file-server.ts";
import { Sandbox, signalAtLink } from "../testing/sandbox.ts";
import { startServeProcess } from "../testing/serve-process.ts";
import { bigAnn, fvecs, randomRows } from "../testing/vectors.ts";
import type { BenchReport } from "./run.ts";

const BENCH = "bench --base base.fvecs --queries queries.fvecs --index IVF4,Flat";
let box: Sandbox;

const report = async (args: string) => (await box.json(args)) as BenchReport;
const inOut = async (start: string) =>
  (await readdir(box.path("nearfield-bench"))).filter((name) => name.startsWith(start));

beforeEach(async () => {
  box = await Sandbox.create();
  await box.write("base.fvecs", fvecs(randomRows(400, 8, "base")));
  await box.write("queries.fvecs", fvecs(randomRows(5, 8, "queries")));
});
afterEach(() => box.remove());

test("a run goes on after a kill and after an error, and never takes the build of other data", async () => {
  expect((await box.run(`${BENCH} --param nprobe=4`, signalAtLink("SIGKILL", 5))).signal).toBe(
    "SIGKILL",
  );
  expect(await box.refusal(`${BENCH} --param nprobe=4,-1`)).toContain("nprobe");
  const truthTime = async () =>
    (await stat(box.path("nearfield-bench", ...(await inOut("truth"))))).mtimeMs;
  const computedAt = await truthTime();

  const resumed = await report(`${BENCH} --param nprobe=4,1 --keep`);
  expect(resumed).toMatchObject({
    importResumptions: 1,
    importReused: true,
    measurementsResumed: 1,
    collection: { count: 400 },
  });
  expect(await truthTime()).toBe(computedAt);

  await box.write("base.fvecs", fvecs(randomRows(400, 8, "other")));
  const other = await report(`${BENCH} --param nprobe=4`);
  expect(other).toMatchObject({ importReused: false, measurements: [{ recall: 1 }] });
  expect(await inOut("store")).toEqual([`store-${resumed.collection.name}`]);
});

test("a downloaded set is measured through a server, whose other collections stay", async () => {
  const u8bin = (count: number, claimed: number) =>
    bigAnn(claimed, 128, Uint8Array.from(randomRows(count, 128, `${count}`).flat()));
  const mirror = await startFileServer({
    "base.1B.u8bin": u8bin(500, 1e9),
    "query.public.10K.u8bin": u8bin(3, 3),
  });
  const server = `--server ${(await startServeProcess(box)).address}`;
  await box.ok(`import bench base.fvecs ${server}`);

  const index = "--index IVF4,SQfp16 --codes-only --shards 2 --param nprobe=4";
  const { collection, measurements } = await report(
    `bench --dataset bigann-10m --rows 300 --mirror ${mirror.url} ${index} ${server}`,
  );
  expect(collection).toMatchObject({ count: 300, shards: 2 });
  expect(measurements[0]?.nearestRecall).toEqual({ 1: 1, 10: 1, 100: 1 });
  expect(await box.json("bench --clean")).toEqual({ removed: [collection.name] });
  expect(await box.json(`list ${server}`)).toMatchObject([{ name: "bench", count: 400 }]);
});
