// Real services with a CUDA library: the emulated one, or the real one where there is a GPU.

import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { openEmbedded } from "@nearfield/engine";
import { clustered, flatten, npyFile, queriesLike } from "@nearfield/engine/testing/data";
import { openStore } from "@nearfield/store";
import { afterAll, beforeAll, expect, test } from "vitest";
import { runCommand, startCluster, type TestCluster } from "./harness/index.ts";

const env = {
  ...JSON.parse(process.env.CUDA_SERVICE_ENV ?? "{}"),
  NEARFIELD_DEVICE: "cuda",
  NEARFIELD_DEVICE_WORKSPACE: "1MiB",
};
const QUERIES = flatten(queriesLike(4));

let cluster: TestCluster;
let rowsFile: string;

beforeAll(async () => {
  // The trainer stays on the CPU: its calibration would take the emulation minutes.
  cluster = await startCluster({ store: "folder", nodes: { builder: 0, searcher: 0 } });
  await Promise.all([cluster.add("builder", { env }), cluster.add("searcher", { env })]);
  rowsFile = join(cluster.folder, "rows.npy");
  await writeFile(rowsFile, npyFile(clustered(1100), "float32"));
});
afterAll(() => cluster?.stop());

test.each([
  ["VLQ8x4,PQ8x4fs", "CUDA", "CUDA"],
  ["IMI2x3,PQ8x4fs", "the CPU", "CUDA"],
  ["IVF8,SQ8", "the CPU", "the CPU"],
])("%s is encoded on %s, searched on %s, and answers as on the CPU", async (index, ...places) => {
  const name = index.replace(",", "-");
  const db = await cluster.connect();
  await db.import(name, rowsFile, { index, shards: 3, codesOnly: true });
  const remote = await db.collection(name);
  await remote.delete({ filter: "id < 300" });

  const embedded = openEmbedded(await openStore(cluster.store), { device: "cpu", upkeep: false });
  try {
    const local = await embedded.collection(name);
    for (const filter of [undefined, "id >= 500", undefined]) {
      const options = { k: 20, params: { nprobe: 5 }, filter };
      const found = await remote.searchBatch(QUERIES, options);
      const expected = await local.searchBatch(QUERIES, options);
      expect(found.ids).toHaveLength(80);
      expect(found.ids).toEqual(expected.ids);
      expect([...found.distances]).toEqual(
        [...expected.distances].map((d) => expect.closeTo(d, 2)),
      );
    }
  } finally {
    await embedded.close();
  }

  const encoded = { msg: new RegExp(`"${index}" is encoded on ${places[0]}`) };
  const searched = { msg: new RegExp(`"${index}" is searched on ${places[1]}`) };
  expect(cluster.node("builder").log.matching(encoded)).toHaveLength(1);
  expect(cluster.node("searcher").log.matching(searched)).toHaveLength(1);
});

test("doctor and bench name the GPUs, and a missing one is an error", async () => {
  const store = ["--store", join(cluster.folder, "bench-store"), "--json"];
  const doctor = JSON.parse((await runCommand(["doctor", ...store], env)).stdout);
  expect(doctor.gpus.length).toBeGreaterThan(0);

  const queries = join(cluster.folder, "queries.npy");
  await writeFile(queries, npyFile(queriesLike(3), "float32"));
  const files = ["--base", rowsFile, "--queries", queries, "--out", join(cluster.folder, "bench")];
  const bench = await runCommand(
    ["bench", ...files, "--index", "Flat", "--recall", "0.9", ...store],
    env,
  );
  expect(bench.stderr).toContain('index "Flat" is searched on CUDA');
  expect(JSON.parse(bench.stdout)).toMatchObject({
    gpus: doctor.gpus,
    measurements: [{ recall: 1 }],
  });

  const missing = await runCommand(["list", "--device", "cuda:99", ...store], env);
  expect(missing).toMatchObject({ code: 2, stderr: expect.stringContaining("no CUDA device 99") });
});
