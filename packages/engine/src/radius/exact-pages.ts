// An exact radius search, a page at a time. A page is the first hits by (query, distance, id) after
// the last one of the page before. So nothing is kept between pages, and any replica can give the next.

import {
  type BatchResult,
  type Id,
  type IdType,
  packIds,
  type RowBatch,
  type VectorArray,
} from "@nearfield/common";
import type { Within } from "@nearfield/native";
import type { ShardRequest } from "../query/shard-transport.ts";
import { sliceRows, toIdArray } from "../row-batches.ts";

/** A radius search of one snapshot. */
export interface RadiusSearch {
  radius: number;
  /** The most hits of a page. */
  pageHits: number;
  /** Searches the snapshot. `numberOf` says what an error calls each of these queries. */
  ask(
    queries: VectorArray,
    request: Pick<ShardRequest, "k" | "exact" | "everyCell" | "params" | "within">,
    numberOf: (query: number) => number,
  ): Promise<BatchResult>;
}

export interface Page {
  hits: BatchResult;
  /** Whether its last query is the first of the next page. */
  continues: boolean;
}

export const PAGE_HITS: Record<IdType, number> = { uint64: 2 ** 20, string: 2 ** 18 };
const MOST_QUERIES = 4096;
const MOST_QUERY_VALUES = 2 ** 21;
/** Work on the queries that do not fit a page is lost, so pages are aimed short of full. */
const AIMED_FILL = 0.75;

/** Of the queries `start` to `end`. */
export async function* exactPages(
  { radius, pageHits, ask }: RadiusSearch,
  queries: RowBatch,
  start: number,
  end: number,
): AsyncGenerator<Page> {
  const most = Math.min(MOST_QUERIES, MOST_QUERY_VALUES / queries.dimension);
  let [next, fitting] = [start, most];
  let after: Within["after"];
  while (next < end) {
    const first = next;
    const count = Math.min(end - first, Math.max(1, Math.floor(Math.min(most, fitting))));
    const found = await ask(
      sliceRows(queries, first, first + count).vectors,
      { k: pageHits, exact: true, params: {}, within: { radius, after } },
      (query) => first + query,
    );
    const continues = found.distances.length >= pageHits;
    const hits = continues ? cutHits(found, 0, 0, pageHits) : found;
    const reached = hits.offsets.length - 1;
    next += reached - Number(continues);
    fitting = (AIMED_FILL * pageHits * reached) / hits.distances.length;
    after = continues ? lastOf(hits) : undefined;
    yield { hits: { ...hits, expectedRecall: 1 }, continues };
  }
}

function lastOf({ ids, distances }: BatchResult): Within["after"] {
  const last = toIdArray([ids.at(-1) as Id], Array.isArray(ids));
  return { distance: distances.at(-1) ?? 0, id: packIds(last) };
}

/** The hits `from` to `to`, for the queries from `firstQuery` to the one that has the last of them. */
function cutHits(all: BatchResult, firstQuery: number, from: number, to: number): BatchResult {
  let end = firstQuery + 1;
  while ((all.offsets[end] ?? to) < to) end++;
  return withHits(all, all.offsets.subarray(firstQuery, end + 1), from, to);
}

function withHits(all: BatchResult, offsets: Uint32Array, from: number, to: number): BatchResult {
  return {
    ...all,
    ids: all.ids.slice(from, to),
    distances: all.distances.slice(from, to),
    offsets: offsets.map((offset) => Math.min(Math.max(offset, from), to) - from),
  };
}

/** Into pages of at most `most` hits. */
export function* splitPage(page: Page, most: number): Generator<Page> {
  const { hits } = page;
  const total = hits.distances.length;
  let [query, from] = [0, 0];
  for (; total - from > most; from += most) {
    const part = cutHits(hits, query, from, from + most);
    query += part.offsets.length - 1;
    const continues = (hits.offsets[query] ?? 0) > from + most;
    query -= Number(continues);
    yield { hits: part, continues };
  }
  yield from === 0
    ? page
    : { ...page, hits: withHits(hits, hits.offsets.subarray(query), from, total) };
}
