// Runs the commands of docs/backup.md, as they stand there.

import { mkdtemp, readFile, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import type { Collection } from "@nearfield/common";
import { open } from "@nearfield/engine";
import { sharedS3 } from "@nearfield/test-servers";
import { expect, onTestFinished, test, vi } from "vitest";
import { ROOT } from "../../scripts/lib/run.js";
import { testTool } from "../../scripts/lib/test-tools.js";
import { run } from "./manifests.ts";

const vectorOf = (id: number, version: number) => [id % 97, id % 89, id % 83, version];

async function setUp() {
  const folder = await mkdtemp(join(tmpdir(), "nearfield-backup-"));
  onTestFinished(() => rm(folder, { recursive: true, force: true }));
  const s3 = await sharedS3();
  for (const [name, value] of Object.entries(s3.env)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());

  const lines = (await readFile(join(ROOT, "docs", "backup.md"), "utf8")).split("\n");
  const remote = lines.filter((line) => line.startsWith("export RCLONE_")).join("\n");
  const steps = lines.filter((line) => line.startsWith("rclone copy"));
  expect(steps).toHaveLength(2);
  const PATH = dirname(await testTool("rclone")) + delimiter + process.env.PATH;
  const copy = (step: number, FROM: string, TO: string) =>
    run("sh", ["-ec", `${remote}\n${steps[step]}`], {
      env: { ...s3.env, PATH, HOME: folder, FROM, TO },
    });
  const openStore = async (store: string) => {
    const db = await open(store, { threads: 1, upkeep: false, cacheDir: join(folder, "cache") });
    onTestFinished(() => db.close());
    return db;
  };
  return { backup: join(folder, "backup"), bucket: await s3.createBucket(), copy, openStore };
}

async function rowsOf(collection: Collection) {
  const rows = new Map<number, number[]>();
  for await (const page of collection.export()) {
    for (const { id, vector } of page) rows.set(Number(id), Array.from(vector ?? []));
  }
  return rows;
}

test("a store that is written, reindexed and collected during its backup is restored whole", async () => {
  const { backup, bucket, copy, openStore } = await setUp();
  const live = await openStore(`s3://${bucket}/live`);
  const songs = await live.createCollection("songs", {
    dimension: 4,
    index: "IVF4,Flat",
    shards: 2,
  });
  const expected = new Map<number, number[]>();
  const write = async (first: number, count: number, version: number) => {
    const ids = Array.from({ length: count }, (_, row) => first + row);
    await songs.upsert(ids.map((id) => ({ id, vector: vectorOf(id, version) })));
    await songs.delete({ ids: [version] });
    for (const id of ids) expected.set(id, vectorOf(id, version));
    expected.delete(version);
  };
  await write(0, 2000, 1);
  await songs.compact();
  await write(1990, 20, 2);

  await copy(0, `s3:${bucket}/live`, backup);
  await write(100, 50, 3);
  await songs.reindex({ index: "IVF8,Flat" });
  await live.gc();
  await copy(1, `s3:${bucket}/live`, backup);
  const backedUp = await (await openStore(backup)).collection("songs");
  expect((await backedUp.verify()).problems).toEqual([]);
  expect(await rowsOf(backedUp)).toEqual(expected);

  // A second backup outlasts the grace period. It shows as damaged, and another round mends it.
  await write(200, 50, 4);
  await songs.compact();
  await copy(0, `s3:${bucket}/live`, backup);
  await write(300, 50, 5);
  await songs.reindex({ index: "IVF4,Flat" });
  await live.gc({ graceMs: 0 });
  await copy(1, `s3:${bucket}/live`, backup);
  const problems = await backedUp.verify().then(
    (report) => report.problems,
    (error) => [error.message],
  );
  expect(problems.join()).toMatch(/missing/);
  for (const step of [0, 1]) await copy(step, `s3:${bucket}/live`, backup);

  await live.drop("songs");
  for (const step of [0, 1]) await copy(step, backup, `s3:${bucket}/restored`);
  const restored = await (await openStore(`s3://${bucket}/restored`)).collection("songs");
  expect((await restored.verify()).problems).toEqual([]);
  expect(await rowsOf(restored)).toEqual(expected);
  await restored.upsert([{ id: 5000, vector: [500, 0, 0, 0] }]);
  await restored.compact();
  expect(await restored.search([500, 0, 0, 0], { k: 1 })).toMatchObject([
    { id: 5000n, distance: 0 },
  ]);
});
