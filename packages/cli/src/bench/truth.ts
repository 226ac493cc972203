import {
  type Collection,
  type CollectionInfo,
  MAX_K,
  type Metric,
  NearfieldError,
  throwIfCancelled,
} from "@nearfield/common";
import { firstQueries, type Queries } from "./queries.ts";
import { measureRecall, type Truth } from "./recall.ts";

/** How far past the k-th neighbour ties are looked for. */
export const TIE_MARGIN = 32;
const SPOT_CHECK_QUERIES = 32;
/** Rounding may swap a few neighbours; another metric or other data changes many more. */
const SPOT_CHECK_RECALL = 0.9;

/** A file of true neighbours, with `k` ids for each of `count` queries. */
export interface TruthFile {
  path: string;
  count: number;
  k: number;
  ids: BigUint64Array;
}

/** An imported base, and what will be asked of it. */
export interface Subject {
  collection: Pick<Collection, "get" | "searchBatch">;
  info: Pick<CollectionInfo, "count" | "metric" | "idType" | "codesOnly">;
  /** Reads the original vectors in place of the collection, which may have none. */
  getRows?: Collection["get"];
  queries: Queries;
  k: number;
  signal?: AbortSignal;
}

export async function exactTruth({
  collection,
  info,
  queries,
  k,
  signal,
}: Subject): Promise<Truth> {
  const width = Math.min(k + TIE_MARGIN, MAX_K, info.count);
  const { ids, distances } = await collection.searchBatch(queries.vectors, {
    k: width,
    exact: true,
    signal,
  });
  return { count: queries.count, width, ids, distances };
}

/** What can be checked before the import. */
export function checkShape(file: TruthFile, queries: Queries, k: number): void {
  if (file.count !== queries.count) {
    throw misfit(file, `has neighbours for ${file.count} queries, but there are ${queries.count}`);
  }
  if (file.k < k) {
    throw misfit(file, `has ${file.k} neighbours for each query, but -k is ${k}`, "lower -k");
  }
}

/** The file's neighbours, once they are known to belong to this base and these queries. */
export async function checkedTruth(file: TruthFile, subject: Subject): Promise<Truth> {
  const { info, queries, k } = subject;
  const wanted = Math.min(k, info.count);
  checkShape(file, queries, wanted);
  const ids = info.idType === "string" ? Array.from(file.ids, String) : file.ids;
  const distances = new Float64Array(ids.length).fill(Number.NaN);
  const truth = { count: file.count, width: file.k, ids, distances };
  for (const rank of new Set([0, wanted - 1])) await measureTies(file, truth, rank, subject);
  if (info.codesOnly) checkOrder(file, truth, wanted - 1, info.metric);
  else await spotCheck(file, truth, subject);
  return truth;
}

type MeasuredTruth = Truth & { distances: Float64Array };

/** Fills in the distances at the rank `cut` and on either side of it, as far as a tie goes. */
async function measureTies(
  file: TruthFile,
  truth: MeasuredTruth,
  cut: number,
  { collection, getRows, info, queries, signal }: Subject,
): Promise<void> {
  const { dimension } = queries;
  const { width, distances } = truth;

  /** Measures one rank for some queries, and returns those for which it ties with the k-th. */
  async function measureRank(rank: number, asking: readonly number[]): Promise<number[]> {
    throwIfCancelled(signal);
    const ids = asking.map((query) => truth.ids[query * width + rank] ?? "");
    const rows = await (getRows ? getRows(ids) : collection.get(ids, { signal }));
    for (const [position, query] of asking.entries()) {
      const row = rows[position];
      if (!row)
        throw misfit(
          file,
          `names row ${ids[position]}, which is not among the base's ${info.count} rows`,
        );
      const vector = queries.vectors.subarray(query * dimension, (query + 1) * dimension);
      if (row.vector) distances[query * width + rank] = distance(info.metric, vector, row.vector);
    }
    return asking.filter(
      (query) => distances[query * width + rank] === distances[query * width + cut],
    );
  }

  const measured = await measureRank(
    cut,
    Array.from({ length: truth.count }, (_, query) => query),
  );
  const ranks = Math.min(width, info.count);
  for (const step of [-1, 1]) {
    let tied = measured;
    for (let rank = cut + step; rank >= 0 && rank < ranks && tied.length > 0; rank += step) {
      tied = await measureRank(rank, tied);
    }
  }
}

/** Without exact search to compare with: other data would not put the first neighbour before the last. */
function checkOrder(
  file: TruthFile,
  { count, width, distances }: MeasuredTruth,
  last: number,
  metric: Metric,
): void {
  let reversed = 0;
  for (let start = 0; start < distances.length; start += width) {
    if ((distances[start] ?? 0) > (distances[start + last] ?? 0)) reversed++;
  }
  if (reversed > count * (1 - SPOT_CHECK_RECALL)) {
    const problem = `is not in order of ${metric} distance for ${reversed} of ${count} queries`;
    throw misfit(file, problem, "check --metric and the three files");
  }
}

function distance(metric: Metric, query: ArrayLike<number>, row: Float32Array): number {
  const sum = (term: (q: number, r: number) => number) =>
    row.reduce((total, value, i) => total + term(query[i] ?? 0, value), 0);
  if (metric === "l2") return sum((q, r) => (q - r) ** 2);
  const dot = sum((q, r) => q * r);
  return metric === "ip" ? -dot : 1 - dot / Math.sqrt(sum((q) => q * q) * sum((_, r) => r * r));
}

async function spotCheck(file: TruthFile, truth: Truth, subject: Subject): Promise<void> {
  const queries = firstQueries(subject.queries, SPOT_CHECK_QUERIES);
  const exact = await exactTruth({ ...subject, queries });
  // The file plays the answer, because only the exact search is sure to know the ties.
  const offsets = Uint32Array.from(
    { length: queries.count + 1 },
    (_, query) => query * truth.width,
  );
  const agreement = measureRecall(exact, { ids: truth.ids, offsets }, subject.k);
  if (agreement < SPOT_CHECK_RECALL) {
    const share = `${Math.round(100 * agreement)}%`;
    const problem = `agrees with exact ${subject.info.metric} search on only ${share} of the neighbours checked`;
    throw misfit(file, problem, "check --metric and the three files");
  }
}

function misfit(
  file: TruthFile,
  problem: string,
  cure = "give the ground truth of these files",
): NearfieldError {
  const fallback = "leave out --truth to have it computed";
  return new NearfieldError("invalid_argument", `${file.path} ${problem}; ${cure}, or ${fallback}`);
}
