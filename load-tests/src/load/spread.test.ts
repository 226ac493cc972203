import type { ClusterStatus } from "@nearfield/common";
import { expect, test } from "vitest";
import { spreadBetween } from "./spread.ts";

function status(queries: number, shardQueries: number[]): ClusterStatus {
  return {
    searchers: [[0, 1], [1], []].map((shards, index) => ({
      id: `searcher-${index}`,
      address: "",
      draining: false,
      held: [{ collection: "things", shards }],
    })),
    loads: [{ collection: "things", queries, shardQueries }],
  };
}

test("only the visits of the run count, and replicas share those of their shard", () => {
  expect(spreadBetween(status(5, [5, 1]), status(15, [12, 9]), "things")).toMatchObject({
    queries: 10,
    shardsPerQuery: 1.5,
    shardVisits: [7, 8],
    searchers: [{ visits: 11 }, { visits: 4 }, { visits: 0 }],
  });
});

test("a server that routes nothing has no spread", () => {
  const empty = { searchers: [], loads: [] };
  expect(spreadBetween(empty, empty, "things")).toBeUndefined();
});
