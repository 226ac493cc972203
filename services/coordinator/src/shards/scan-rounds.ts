// Has the searchers scan for one batch: everywhere, or in each query's cells, in one round or two.

import { elementTypeOf, type RowBatch, VECTOR_ARRAYS } from "@nearfield/common";
import type { ShardRequest, Snapshot } from "@nearfield/engine";
import type { FanOutRequest, Model, Probes } from "@nearfield/native";
import { type internal, unpack } from "@nearfield/proto";
import type { Replicas } from "./replicas.ts";
import { type Part, type Reply, scanErrand, tallyErrand } from "./scan-errands.ts";
import { type Errand, type Gathered, scatter } from "./scatter.ts";

export interface SearchScope {
  replicas: Replicas;
  snapshot: Snapshot;
  model: Model;
  /** Where each shard's cells end. */
  shardEnds: Uint32Array;
}

export interface Scanned<Each = Reply> extends Gathered<Each> {
  /** For each shard, how many of the queries visited it. */
  shardQueries: number[];
}

/** From here on, scanning outweighs messages. */
const LEAST_QUERIES_TO_SPREAD = 64;
/** From here on, the work that a second round saves outweighs the wait for it. */
const LEAST_QUERIES_FOR_TWO_ROUNDS = 512;

export async function scanWholeShards(
  { replicas, snapshot, model }: SearchScope,
  queries: RowBatch,
  request: ShardRequest,
): Promise<Scanned> {
  const { metric, shards } = snapshot.manifest.settings;
  await model.runtime.checkRows(queries, metric);
  const { filter, signal, allowPartial } = request;
  const gathered = await scatter<Reply>(replicas, {
    snapshot,
    filter,
    signal,
    allowPartial,
    spread: true,
    plan: async () => ({ errand: (_, wanted) => scanErrand(wanted, queries, request) }),
  });
  return { ...gathered, shardQueries: new Array<number>(shards).fill(queries.count) };
}

/**
 * In a large batch each query first visits the shard of its best cell. The others then keep only
 * rows that beat what it found there, and so fill and refine hardly any shortlist.
 */
export async function scanCells(
  scope: SearchScope,
  queries: RowBatch,
  request: ShardRequest,
): Promise<Scanned> {
  const probes = await probesWithinBudget(scope, queries, request);
  if (queries.count < LEAST_QUERIES_FOR_TWO_ROUNDS || !scope.replicas.isSplit(scope.snapshot)) {
    return askRound(scope, queries, request, { round: "only", probes }, scanErrand);
  }
  const home = await askRound(scope, queries, request, { round: "home", probes }, scanErrand);
  const bounds = new Float32Array(queries.count).fill(Number.POSITIVE_INFINITY);
  for (const reply of home.replies) {
    reply.queries?.forEach((query, index) => {
      bounds[query] = reply.bounds[index] ?? Number.POSITIVE_INFINITY;
    });
  }
  const away = await askRound(
    scope,
    queries,
    request,
    { round: "away", probes: home.probes, bounds },
    scanErrand,
  );
  return {
    replies: [...home.replies, ...away.replies],
    missingShards: [...home.missingShards, ...away.missingShards],
    shardQueries: home.shardQueries.map((count, shard) => count + (away.shardQueries[shard] ?? 0)),
  };
}

/**
 * `max_codes` counts rows in all shards, and only the searchers know how many a list has. So they are
 * asked first, and the answer is the same however the shards are placed.
 */
async function probesWithinBudget(
  scope: SearchScope,
  queries: RowBatch,
  request: ShardRequest,
): Promise<Probes | undefined> {
  const { max_codes } = request.params;
  if (max_codes === undefined) return undefined;
  const { replies, probes } = await askRound(
    scope,
    queries,
    request,
    { round: "only" },
    tallyErrand,
  );
  if (!probes) return undefined;
  const limits = await scope.model.runtime.limitsForBudget(replies, queries.count, max_codes);
  return {
    ...probes,
    limits: limits.map((limit, query) => Math.min(limit, probes.limits[query] ?? limit)),
  };
}

async function askRound<Each>(
  { replicas, snapshot, model, shardEnds }: SearchScope,
  queries: RowBatch,
  request: ShardRequest,
  { round, probes, bounds }: Pick<FanOutRequest, "round" | "probes"> & { bounds?: Float32Array },
  toErrand: (
    shards: internal.Shards,
    queries: RowBatch,
    request: ShardRequest,
    part: Part,
  ) => Errand<Each>,
): Promise<Scanned<Each> & { probes?: Probes }> {
  const { params, filter, signal, allowPartial } = request;
  const type = VECTOR_ARRAYS[elementTypeOf(queries.vectors)];
  let shardQueries: number[] = [];
  const gathered = await scatter<Each>(replicas, {
    snapshot,
    filter,
    signal,
    allowPartial,
    spread: queries.count >= LEAST_QUERIES_TO_SPREAD,
    async plan(assignment) {
      const errandOfShard = new Int32Array(shardEnds.length).fill(-1);
      for (const [index, { shards }] of assignment.errands.entries()) {
        for (const shard of shards) errandOfShard[shard] = index;
      }
      const fan = await model.fanOut(
        queries.vectors,
        { params, round, probes, shardEnds, errandOfShard },
        { signal },
      );
      probes ??= fan.probes;
      shardQueries = Array.from(fan.shardQueries);
      return {
        isWanted: (shard) => fan.shardQueries[shard] !== 0,
        errand(index, shards) {
          const errand = fan.errands[index];
          if (!errand) throw new RangeError(`there is no errand ${index}`);
          const vectors = unpack<RowBatch["vectors"]>(type, errand.vectors);
          const own =
            bounds &&
            new Float32Array(errand.queries.length).map(
              (_, place) => bounds[errand.queries[place] ?? 0] ?? 0,
            );
          return toErrand(shards, { ...queries, vectors }, request, { ...errand, bounds: own });
        },
      };
    },
  });
  return { ...gathered, shardQueries, probes };
}
