import type { BatchResult, Id, IdArray } from "@nearfield/common";

/** The ids that a search returned for each query. */
export type Answers = Pick<BatchResult, "ids" | "offsets">;

/** The true neighbours of each query, nearest first. The arrays are [count][width]. */
export interface Truth {
  count: number;
  width: number;
  ids: IdArray;
  /** Without them, or where they are NaN, no tie is recognised. */
  distances?: ArrayLike<number>;
}

/** Counts the true neighbours among `hits`. Rows as near as the k-th may stand in for one another. */
function countFound(truth: Truth, query: number, k: number, hits: ReadonlySet<Id>): number {
  const { ids, distances, width } = truth;
  const start = query * width;
  const kth = start + k - 1;
  const isTied = (place: number) => distances !== undefined && distances[place] === distances[kth];
  let tieStart = kth;
  let tieEnd = kth + 1;
  while (tieStart > start && isTied(tieStart - 1)) tieStart--;
  while (tieEnd < start + width && isTied(tieEnd)) tieEnd++;

  const foundIn = (from: number, to: number) =>
    [...ids.slice(from, to)].filter((id) => hits.has(id)).length;
  return foundIn(start, tieStart) + Math.min(foundIn(tieStart, tieEnd), kth + 1 - tieStart);
}

/** k-recall@k, averaged over the answered queries, which are the first ones of `truth`. */
export function measureRecall(truth: Truth, answers: Answers, k: number): number {
  const queries = answers.offsets.length - 1;
  const wanted = Math.min(k, truth.width);
  let found = 0;
  for (let query = 0; query < queries; query++) {
    const hits = answers.ids.slice(answers.offsets[query], answers.offsets[query + 1]);
    found += countFound(truth, query, wanted, new Set<Id>(hits.slice(0, wanted)));
  }
  return found / (queries * wanted);
}

/** R@n: the share of queries whose nearest row, or one just as near, is among their first n hits. */
export function measureNearestRecall(truth: Truth, answers: Answers, n: number): number {
  const queries = answers.offsets.length - 1;
  let found = 0;
  for (let query = 0; query < queries; query++) {
    const hits = answers.ids.slice(answers.offsets[query], answers.offsets[query + 1]);
    found += countFound(truth, query, 1, new Set<Id>(hits.slice(0, n)));
  }
  return found / queries;
}
