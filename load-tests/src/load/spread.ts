/** How the queries of a run spread over shards and searchers. */
import type { ClusterStatus } from "@nearfield/common";
import { counted, formatTable } from "../toolkit.ts";

export interface Spread {
  queries: number;
  shardsPerQuery: number;
  /** The queries that visited each shard. */
  shardVisits: number[];
  /** A coordinator counts by shard, so a shard's visits are split evenly among its holders. */
  searchers: { id: string; shards: number[]; visits: number }[];
}

function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

/** `undefined` if no query was routed in between, as with a server that has no searchers. */
export function spreadBetween(
  before: ClusterStatus,
  after: ClusterStatus,
  name: string,
): Spread | undefined {
  const isNamed = ({ collection }: { collection: string }) => collection === name;
  const [earlier, later] = [before.loads.find(isNamed), after.loads.find(isNamed)];
  const queries = (later?.queries ?? 0) - (earlier?.queries ?? 0);
  if (!later || queries <= 0) return undefined;

  const shardVisits = later.shardQueries.map(
    (visits, shard) => visits - (earlier?.shardQueries[shard] ?? 0),
  );
  const holders = after.searchers.map(({ id, held }) => ({
    id,
    shards: held.find(isNamed)?.shards ?? [],
  }));
  const visitsPerHolder = (shard: number) =>
    (shardVisits[shard] ?? 0) / holders.filter(({ shards }) => shards.includes(shard)).length;
  return {
    queries,
    shardsPerQuery: sum(shardVisits) / queries,
    shardVisits,
    searchers: holders.map((holder) => ({
      ...holder,
      visits: sum(holder.shards.map(visitsPerHolder)),
    })),
  };
}

/** The busiest over the mean: 1 is even. */
function imbalance(visits: readonly number[]): string {
  return `${((Math.max(...visits) * visits.length) / sum(visits)).toFixed(2)}×`;
}

export function spreadLines({ shardsPerQuery, shardVisits, searchers }: Spread): string[] {
  const share = (visits: number) => `${((100 * visits) / sum(shardVisits)).toFixed(1)}%`;
  const rows = searchers.map(({ id, shards, visits }) => [
    id,
    share(visits),
    shards.map((shard) => `${shard} (${share(shardVisits[shard] ?? 0)})`).join(", ") || "none",
  ]);
  return [
    `A query touches ${shardsPerQuery.toFixed(2)} of ${counted(shardVisits.length, "shard")}. ` +
      `The busiest shard has ${imbalance(shardVisits)} the mean of visits, ` +
      `and the busiest searcher ${imbalance(searchers.map(({ visits }) => visits))}.`,
    ...formatTable([["searcher", "visits", "shards"], ...rows], "lrl"),
  ];
}
