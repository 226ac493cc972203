import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { connect } from "@nearfield/client";
import { flatten, npyFile, queriesLike } from "@nearfield/engine/testing/data";
import { expect, onTestFinished, test } from "vitest";
import { type ServiceNode, startSecuredCluster } from "./harness/index.ts";
import { startBalancer } from "./testing/balancer.ts";
import { EVERYWHERE, pause, ROWS, searchThrough, settled } from "./testing/searches.ts";

/** With one replica, each shard has to be handed over. */
const LAYOUT = { shards: 4, replicas: 1 };
const QUERIES = flatten(queriesLike(4));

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

  /** One of each service at once. Meanwhile a client that never retries uses the other coordinator. */
  const restartWave = async (index: number, worker: ServiceNode): Promise<void> => {
    const staying = cluster.node("coordinator", 1 - index);
    const strict = await cluster.connect(staying, { ...access, retries: 0 });
    const restart = async (node: ServiceNode): Promise<void> => {
      expect(await node.stop()).toMatchObject({ code: 0 });
      await node.start();
    };
    const nodes = [cluster.node("coordinator", index), cluster.node("searcher", index), worker];
    const restartAll = () => Promise.all(nodes.map(restart));
    await searchThrough(await strict.collection("rows"), expected, restartAll, QUERIES);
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
    const ended = db.jobs.watch((await db.startImport("later", file)).id);
    await restartWave(0, cluster.node("builder"));
    await restartWave(1, cluster.node("trainer"));
    expect(await ended).toMatchObject({ state: "succeeded", result: { rows: 2000 } });
  };
  const searching = searchThrough(rows, expected, rollAll, QUERIES).finally(() => {
    isOver = true;
  });
  await Promise.all([searching, write()]);

  expect(written.length).toBeGreaterThan(0);
  expect((await notes.get(written)).map((row) => Number(row?.id))).toEqual(written);
});
