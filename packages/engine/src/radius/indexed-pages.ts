// A radius search through the index: k-NN searches with ever larger k, until a query's hits fill well
// under its k. Its true hits are then among its k nearest rows, for which recall is calibrated.

import {
  type BatchResult,
  joinResults,
  MAX_ESTIMATED_HITS,
  MAX_K,
  NearfieldError,
  type RowBatch,
} from "@nearfield/common";
import type { SearchPlan } from "../query/plan.ts";
import { pickRows, sliceRows } from "../row-batches.ts";
import { exactPages, type Page, type RadiusSearch } from "./exact-pages.ts";

export interface IndexedSearch extends RadiusSearch {
  /** How to find the k nearest rows. Absent if an exact scan is the better way, or the only one. */
  plan(k: number): Promise<SearchPlan | undefined>;
  /** Without them, nothing can be scanned exactly. */
  hasVectors: boolean;
}

const FIRST_K = 32;
const K_GROWTH = 4;
/** Their hits are held until all are settled: at most about 3 million. */
const BLOCK_QUERIES = 512;
/** A radius that holds k rows or more gives about `recall * k` hits. This leaves a margin to that. */
const SETTLED_SHARE = 0.75;
/** Stands for the recall of parameters that the user chose. */
const ASSUMED_RECALL = 0.8;

export async function* indexedPages(
  search: IndexedSearch,
  queries: RowBatch,
): AsyncGenerator<Page> {
  if (!(await search.plan(FIRST_K))) return yield* exactPages(search, queries, 0, queries.count);
  for (let first = 0; first < queries.count; first += BLOCK_QUERIES) {
    const count = Math.min(BLOCK_QUERIES, queries.count - first);
    const answers = await settle(search, queries, first, count);
    for (let start = 0, end = 0; start < count; start = end) {
      const isSettled = answers[start] !== undefined;
      while (end < count && (answers[end] !== undefined) === isSettled) end++;
      if (isSettled) {
        yield { hits: joinAnswers(answers.slice(start, end) as BatchResult[]), continues: false };
      } else if (search.hasVectors) {
        yield* exactPages(search, queries, first + start, first + end);
      } else {
        for (let query = first + start; query < first + end; query++) {
          yield { hits: await scanCodes(search, queries, query), continues: false };
        }
      }
    }
  }
}

/** The answer of each of these queries, unless it has too many hits for a k-NN search. */
async function settle(search: IndexedSearch, queries: RowBatch, first: number, count: number) {
  const answers = new Array<BatchResult | undefined>(count);
  let open = Uint32Array.from({ length: count }, (_, index) => first + index);
  for (let k = FIRST_K; k <= MAX_K && open.length > 0; k *= K_GROWTH) {
    const plan = await search.plan(k);
    if (!plan) break;
    const mostHits = SETTLED_SHARE * (plan.expectedRecall ?? ASSUMED_RECALL) * k;
    const step = Math.ceil(search.pageHits / k);
    for (let start = 0; start < open.length; start += step) {
      const asked = open.subarray(start, start + step);
      const { vectors } = pickRows(queries, asked);
      const nearest = await search.ask(vectors, plan, (index) => asked[index] ?? 0);
      asked.forEach((query, index) => {
        const hits = hitsWithin(nearest, index, search.radius, plan);
        if (hits.distances.length <= mostHits) answers[query - first] = hits;
      });
    }
    open = open.filter((query) => answers[query - first] === undefined);
  }
  return answers;
}

/** For a query whose radius holds thousands of rows of a codes-only collection. */
async function scanCodes(search: IndexedSearch, queries: RowBatch, query: number) {
  const plan = (await search.plan(MAX_K)) as SearchPlan;
  const { vectors } = sliceRows(queries, query, query + 1);
  for (let k = 2 * MAX_K; ; k = Math.min(8 * k, MAX_ESTIMATED_HITS + 1)) {
    const nearest = await search.ask(vectors, { ...plan, k, everyCell: true }, () => query);
    const hits = hitsWithin(nearest, 0, search.radius, plan);
    if (hits.distances.length < k) return hits;
    if (k <= MAX_ESTIMATED_HITS) continue;
    const message = `the radius holds more than ${MAX_ESTIMATED_HITS} rows, the limit for one query of a codes-only collection; give a smaller one, or a filter`;
    throw new NearfieldError("resource_exhausted", message);
  }
}

function hitsWithin(
  nearest: BatchResult,
  query: number,
  radius: number,
  { expectedRecall }: SearchPlan,
): BatchResult {
  const { ids, distances, offsets, missingShards } = nearest;
  const start = offsets[query] ?? 0;
  let [end, beyond] = [start, offsets[query + 1] ?? 0];
  while (end < beyond) {
    const middle = (end + beyond) >>> 1;
    if ((distances[middle] ?? 0) <= radius) end = middle + 1;
    else beyond = middle;
  }
  return {
    ids: ids.slice(start, end),
    distances: distances.slice(start, end),
    offsets: Uint32Array.of(0, end - start),
    ...(expectedRecall !== undefined && { expectedRecall }),
    ...(missingShards && { missingShards }),
  };
}

function joinAnswers(answers: readonly BatchResult[]): BatchResult {
  const joined = joinResults(answers);
  if (joined.expectedRecall === undefined) return joined;
  const expectedRecall = Math.min(...answers.map((answer) => answer.expectedRecall ?? 1));
  return { ...joined, expectedRecall };
}
