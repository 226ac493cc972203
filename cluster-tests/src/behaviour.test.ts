import { forgetHistory, testDatabaseBehaviour } from "@nearfield/engine/testing";
import { afterAll, beforeAll } from "vitest";
import { startCluster, type TestCluster } from "./harness/index.ts";

let cluster: TestCluster;

beforeAll(async () => {
  cluster = await startCluster({ store: "folder", nodes: { searcher: 2 } });
});
afterAll(() => cluster?.stop());

testDatabaseBehaviour(
  async () => {
    const db = await cluster.connect();
    for (const { name } of await db.list()) await db.drop(name);
    await forgetHistory(cluster.store);
    return db;
  },
  { remote: true, reopen: () => cluster.connect() },
);
