// One search over searchers: scan, merge, and widen for the queries that came back short. It gives
// what one process would, as each step is the core's own.

import { type BatchResult, type PackedHits, type RowBatch, unpackHits } from "@nearfield/common";
import { liveRowsOf, pickRows, type ShardRequest, sliceRows } from "@nearfield/engine";
import type { PartialHits, SearchParams } from "@nearfield/native";
import { countRemotely } from "./remote-rows.ts";
import { type Scanned, type SearchScope, scanCells, scanWholeShards } from "./scan-rounds.ts";

/** These keep the cells of one round, and the lists that a tally answers with, to about 32 MiB. */
const MOST_PROBES = 2 ** 23;
const MOST_TALLIED_PROBES = 2 ** 16;

export async function searchRemotely(
  scope: SearchScope,
  queries: RowBatch,
  request: ShardRequest,
): Promise<{ result: BatchResult; shardQueries: number[] }> {
  const { hits, missingShards, shardQueries } = await searchUntilFull(scope, queries, request);
  const result = unpackHits(hits);
  if (missingShards.length > 0)
    result.missingShards = [...new Set(missingShards)].sort((a, b) => a - b);
  return { result, shardQueries };
}

/** `matches` is the number of rows that the search is among, if they have been counted. */
async function searchUntilFull(
  scope: SearchScope,
  queries: RowBatch,
  request: ShardRequest,
  matches?: number,
): Promise<Omit<Scanned, "replies"> & { hits: PackedHits }> {
  const { replicas, model, snapshot } = scope;
  const { k, params } = request;
  const cells = request.exact || request.everyCell ? 0 : model.cellsToChoose(params);
  const hasCells = cells > 0;
  // A searcher must not choose cells of its own. It searches a graph or a tree as it would alone.
  const everyCell = model.traits.structureBytes > 0 ? request.everyCell : !request.exact;
  const { replies, ...scanned } = await (hasCells
    ? scanCellsInPieces(scope, queries, request, cells)
    : scanWholeShards(scope, queries, { ...request, everyCell }));
  const hits = await merge(scope, replies, queries.count, k);

  if (!hasCells || hits.distances.length === queries.count * k) return { ...scanned, hits };
  const wider = model.widen(params);
  if (isSame(wider, params)) return { ...scanned, hits };

  const isAsStored = !request.filter && snapshot.entries.length === 0;
  const rows =
    matches ??
    (isAsStored
      ? liveRowsOf(snapshot.manifest.segments)
      : (await countRemotely(replicas, snapshot, request)).rows);
  const lengthOf = (query: number): number =>
    (hits.offsets[query + 1] ?? 0) - (hits.offsets[query] ?? 0);
  const short = Uint32Array.from({ length: queries.count }, (_, query) => query).filter(
    (query) => lengthOf(query) < Math.min(k, rows),
  );
  if (short.length === 0) return { ...scanned, hits };
  const again = await searchUntilFull(
    scope,
    pickRows(queries, short),
    { ...request, params: wider },
    rows,
  );
  return {
    // The wider search found those queries' first hits again, and the merge takes each row once.
    hits: await merge(scope, [hits, { ...again.hits, queries: short }], queries.count, k),
    missingShards: [...scanned.missingShards, ...again.missingShards],
    shardQueries: scanned.shardQueries,
  };
}

async function scanCellsInPieces(
  scope: SearchScope,
  queries: RowBatch,
  request: ShardRequest,
  cellsPerQuery: number,
): Promise<Scanned> {
  const most = request.params.max_codes === undefined ? MOST_PROBES : MOST_TALLIED_PROBES;
  const step = Math.ceil(most / cellsPerQuery);
  if (queries.count <= step) return scanCells(scope, queries, request);
  const all: Scanned = { replies: [], missingShards: [], shardQueries: [] };
  for (let start = 0; start < queries.count; start += step) {
    const some = sliceRows(queries, start, Math.min(queries.count, start + step));
    const { replies, missingShards, shardQueries } = await scanCells(scope, some, request);
    for (const reply of replies) {
      all.replies.push({ ...reply, queries: reply.queries?.map((query) => start + query) });
    }
    all.missingShards.push(...missingShards);
    all.shardQueries = shardQueries.map((count, shard) => count + (all.shardQueries[shard] ?? 0));
  }
  return all;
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
