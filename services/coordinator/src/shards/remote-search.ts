// One search over searchers: choose cells once, ask the shards that own them, merge, and widen for
// the queries that came back short. It gives what one process would, as each step is the core's own.

import {
  type BatchResult,
  bytesOf,
  elementTypeOf,
  NearfieldError,
  type PackedHits,
  type RowBatch,
  unpackHits,
  VECTOR_ARRAYS,
} from "@nearfield/common";
import { liveRowsOf, pickRows, type ShardRequest, type Snapshot } from "@nearfield/engine";
import type { Model, PartialHits, Probes, SearchParams } from "@nearfield/native";
import { fromWireHits, type internal, toWireVectors, unpack } from "@nearfield/proto";
import type { Assignment, Replicas } from "./replicas.ts";
import { type Errand, type Plan, scatter } from "./scatter.ts";

export interface SearchScope {
  replicas: Replicas;
  snapshot: Snapshot;
  model: Model;
  /** Where each shard's cells end. */
  shardEnds: Uint32Array;
  /** Told how many queries there are, and how many of them visit each shard. */
  onRouted(queries: number, shardQueries: ArrayLike<number>): void;
}

/** From here on, scanning outweighs messages. */
const LEAST_QUERIES_TO_SPREAD = 64;

export async function searchRemotely(
  scope: SearchScope,
  queries: RowBatch,
  request: ShardRequest,
): Promise<BatchResult> {
  const { hits, missingShards } = await searchUntilFull(scope, queries, request);
  const result = unpackHits(hits);
  if (missingShards.length > 0)
    result.missingShards = [...new Set(missingShards)].sort((a, b) => a - b);
  return result;
}

async function searchUntilFull(
  scope: SearchScope,
  queries: RowBatch,
  request: ShardRequest,
  isFirstRound = true,
): Promise<{ hits: PackedHits; missingShards: number[] }> {
  const { model, snapshot } = scope;
  const { k, params, signal, allowPartial } = request;
  const hasCells = !request.exact && model.traits.cellCount > 1;
  let isCounted = !isFirstRound;
  const { replies, missingShards } = await scatter(scope.replicas, {
    snapshot,
    signal,
    allowPartial,
    spread: !hasCells || queries.count >= LEAST_QUERIES_TO_SPREAD,
    async plan(assignment) {
      const { plan, shardQueries } = await (hasCells ? planCells : planWholeShards)(
        scope,
        queries,
        request,
        assignment,
      );
      if (!isCounted) scope.onRouted(queries.count, shardQueries);
      isCounted = true;
      return plan;
    },
  });
  const hits = await merge(scope, replies, queries.count, k);

  const wanted = Math.min(k, liveRowsOf(snapshot.manifest.segments));
  if (!hasCells || hits.distances.length === queries.count * wanted) return { hits, missingShards };
  const wider = model.widen(params);
  if (isSame(wider, params)) return { hits, missingShards };

  const lengthOf = (query: number): number =>
    (hits.offsets[query + 1] ?? 0) - (hits.offsets[query] ?? 0);
  const short = Uint32Array.from({ length: queries.count }, (_, query) => query).filter(
    (query) => lengthOf(query) < wanted,
  );
  const again = await searchUntilFull(
    scope,
    pickRows(queries, short),
    { ...request, params: wider },
    false,
  );
  return {
    // The wider search found those queries' first hits again, and the merge takes each row once.
    hits: await merge(scope, [hits, { ...again.hits, queries: short }], queries.count, k),
    missingShards: [...missingShards, ...again.missingShards],
  };
}

interface Routed {
  plan: Plan<PartialHits>;
  shardQueries: ArrayLike<number>;
}

async function planCells(
  { model, shardEnds }: SearchScope,
  queries: RowBatch,
  request: ShardRequest,
  assignment: Assignment,
): Promise<Routed> {
  const errandOfShard = new Int32Array(shardEnds.length).fill(-1);
  for (const [index, { shards }] of assignment.errands.entries()) {
    for (const shard of shards) errandOfShard[shard] = index;
  }
  const { params, signal } = request;
  const { errands, shardQueries } = await model.fanOut(
    queries.vectors,
    params,
    { shardEnds, errandOfShard },
    { signal },
  );
  const type = VECTOR_ARRAYS[elementTypeOf(queries.vectors)];
  const plan: Plan<PartialHits> = {
    isWanted: (shard) => shardQueries[shard] !== 0,
    errand(index, shards) {
      const errand = errands[index];
      if (!errand) throw new RangeError(`there is no errand ${index}`);
      const vectors = unpack<RowBatch["vectors"]>(type, errand.vectors);
      return scanErrand(shards, { ...queries, vectors }, request, errand);
    },
  };
  return { plan, shardQueries };
}

async function planWholeShards(
  { model, snapshot }: SearchScope,
  queries: RowBatch,
  request: ShardRequest,
): Promise<Routed> {
  const { metric, shards: shardCount } = snapshot.manifest.settings;
  await model.runtime.checkRows(queries, metric);
  return {
    plan: { errand: (_, shards) => scanErrand(shards, queries, request) },
    shardQueries: new Array<number>(shardCount).fill(queries.count),
  };
}

function scanErrand(
  shards: internal.Shards,
  { vectors, dimension }: RowBatch,
  { k, exact, params }: ShardRequest,
  part?: { queries: Uint32Array; probes: Probes },
): Errand<PartialHits> {
  const scan: internal.Scan = {
    shards,
    queries: toWireVectors(vectors, dimension),
    k,
    exact,
    params: new Map(Object.entries(params)),
    probeOffsets: bytesOf(part?.probes.offsets ?? new Uint32Array()),
    probeCells: bytesOf(part?.probes.cells ?? new Uint32Array()),
  };
  return {
    question: { $case: "scan", value: scan },
    read(answer) {
      if (answer?.$case !== "hits")
        throw new NearfieldError("internal", "a searcher answered a scan without hits");
      return { ...fromWireHits(answer.value), queries: part?.queries };
    },
  };
}

async function merge(
  { model }: SearchScope,
  parts: readonly PartialHits[],
  queries: number,
  k: number,
): Promise<PackedHits> {
  const [only] = parts.length === 1 ? parts : [];
  return only?.offsets.length === queries + 1 ? only : model.runtime.mergeHits(parts, queries, k);
}

function isSame(a: SearchParams, b: SearchParams): boolean {
  return [...Object.keys(a), ...Object.keys(b)].every((name) => a[name] === b[name]);
}
