// One search over searchers: scan, merge, and widen for the queries that came back short. It gives
// what one process would, as each step is the core's own.

import { type BatchResult, type PackedHits, type RowBatch, unpackHits } from "@nearfield/common";
import { liveRowsOf, pickRows, type ShardRequest } from "@nearfield/engine";
import type { PartialHits, SearchParams } from "@nearfield/native";
import { type Scanned, type SearchScope, scanCells, scanWholeShards } from "./scan-rounds.ts";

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

async function searchUntilFull(
  scope: SearchScope,
  queries: RowBatch,
  request: ShardRequest,
): Promise<Omit<Scanned, "replies"> & { hits: PackedHits }> {
  const { model, snapshot } = scope;
  const { k, params } = request;
  const hasCells = !request.exact && model.traits.cellCount > 1;
  const { replies, ...scanned } = await (hasCells ? scanCells : scanWholeShards)(
    scope,
    queries,
    request,
  );
  const hits = await merge(scope, replies, queries.count, k);

  const wanted = Math.min(k, liveRowsOf(snapshot.manifest.segments));
  if (!hasCells || hits.distances.length === queries.count * wanted) return { ...scanned, hits };
  const wider = model.widen(params);
  if (isSame(wider, params)) return { ...scanned, hits };

  const lengthOf = (query: number): number =>
    (hits.offsets[query + 1] ?? 0) - (hits.offsets[query] ?? 0);
  const short = Uint32Array.from({ length: queries.count }, (_, query) => query).filter(
    (query) => lengthOf(query) < wanted,
  );
  const again = await searchUntilFull(scope, pickRows(queries, short), {
    ...request,
    params: wider,
  });
  return {
    // The wider search found those queries' first hits again, and the merge takes each row once.
    hits: await merge(scope, [hits, { ...again.hits, queries: short }], queries.count, k),
    missingShards: [...scanned.missingShards, ...again.missingShards],
    shardQueries: scanned.shardQueries,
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
