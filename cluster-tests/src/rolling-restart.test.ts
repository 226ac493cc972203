import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { connect } from "@nearfield/client";
import { npyFile } from "@nearfield/engine/testing/data";
import { expect, onTestFinished, test } from "vitest";
import { type ServiceNode, startSecuredCluster } from "./harness/index.ts";
import { startBalancer } from "./testing/balancer.ts";
import { EVERYWHERE, pause, QUERIES, ROWS, searchThrough, settled } from "./testing/searches.ts";

/** With one replica, each shard has to be handed over. */
const LAYOUT = { shards: 4, replicas: 1 };

test("a rolling restart of every service under load fails no query, and loses no write or job", async () => {
  const secured = await startSecuredCluster(
    { app: { role: "write" } },
    { store: "folder", nodes: { coordinator: 2, searcher: 2 } },
  );
  onTestFinished(() => secured.stop());
  const { cluster } = secured;
  const access = { apiKey: secured.keys.app, tls: { ca: secured.ca.cert } };
  const db = await connect(await startBalancer(cluster.nodes("coordinator")), access);
  onTestFinished(() => db.close());

  const file = join(cluster.folder, "rows.npy");
  await writeFile(file, npyFile(ROWS.slice(0, 2000), "float32"));
  await db.import("rows", file, { index: "IVF32,SQ8", codesOnly: true, ...LAYOUT });
  await settled(db, "rows", { ...LAYOUT, searchers: 2 });
  const rows = await db.collection("rows");
  const expected = await rows.searchBatch(QUERIES, EVERYWHERE);
  const notes = await db.createCollection("notes", { dimension: 1 });

  /** As an orchestrator does it. Meanwhile a client that never retries uses a coordinator that stays. */
  const restart = async (node: ServiceNode): Promise<void> => {
    const staying = cluster.nodes("coordinator").find((other) => other !== node);
    const strict = await cluster.connect(staying, { ...access, retries: 0 });
    await searchThrough(await strict.collection("rows"), expected, async () => {
      expect(await node.stop()).toMatchObject({ code: 0 });
      await node.start();
    });
  };

  let isOver = false;
  const written: number[] = [];
  const write = async (): Promise<void> => {
    for (let id = 0; !isOver; id++) {
      await notes.upsert([{ id, vector: [id] }]);
      written.push(id);
      await pause();
      await pause();
    }
  };
  const rollAll = async (): Promise<void> => {
    for (const node of cluster.nodes("searcher")) await restart(node);
    const job = await db.startImport("later", file);
    const ended = db.jobs.watch(job.id);
    await Promise.all([cluster.node("builder"), cluster.node("trainer")].map(restart));
    for (const node of cluster.nodes("coordinator")) await restart(node);
    expect(await ended).toMatchObject({ state: "succeeded", result: { rows: 2000 } });
  };
  const searching = searchThrough(rows, expected, rollAll).finally(() => {
    isOver = true;
  });
  await Promise.all([searching, write()]);

  expect(written.length).toBeGreaterThan(0);
  expect((await notes.get(written)).map((row) => Number(row?.id))).toEqual(written);
});
