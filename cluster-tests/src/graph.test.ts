import { createHash } from "node:crypto";
import { bytesOf, type Graph, packIds } from "@nearfield/common";
import { expect, onTestFinished, test } from "vitest";
import { startCluster } from "./harness/index.ts";
import { expectNoneRunAgain, finishedTasks, holdAt } from "./testing/builds.ts";

async function digestOf(graph: Graph): Promise<string> {
  const hash = createHash("sha256");
  for await (const { neighbours, distances } of graph.pages()) {
    hash.update(bytesOf(packIds(neighbours).numbers)).update(bytesOf(distances));
  }
  return hash.digest("hex");
}

test("two builders, one killed in a join, make the graph of an undisturbed run", async () => {
  const cluster = await startCluster({
    store: "faulty-s3",
    nodes: { builder: 2 },
    env: { NEARFIELD_TASKS: "1" },
  });
  onTestFinished(() => cluster.stop());
  const db = await cluster.connect();
  await db.import("things", "generated:sift:4000", { index: "Flat" });
  const things = await db.collection("things");
  const settings = { k: 10, partitions: 2 };
  const expected = await digestOf(await things.graph(settings));

  const job = "graph-in-trouble";
  const join = /round-1\/join-1/;
  const steps = new Set<string>();
  const held = holdAt(cluster, join);
  const built = things.graph({
    ...settings,
    jobId: job,
    onProgress: ({ step }) => steps.add(step),
  });
  await held;
  const earlier = finishedTasks(cluster, job);
  const { node } = await cluster.log.waitFor({ msg: "task started", job, output: join });
  await cluster
    .nodes("builder")
    .find(({ name }) => name === node)
    ?.kill();
  cluster.proxy.heal();

  expect(await digestOf(await built)).toBe(expected);
  expect(cluster.log.matching({ msg: "task started", job, output: join })).toHaveLength(2);
  expectNoneRunAgain(cluster, job, earlier);
  expect(steps).toContain("round 1 join");
});
