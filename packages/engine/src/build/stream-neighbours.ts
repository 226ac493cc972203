// Exact neighbours among the rows of a file of any size, a few ranges of it at a time.

import {
  type BatchResult,
  joinResults,
  type Metric,
  packHits,
  type RowBatch,
  sliceResult,
  throwIfCancelled,
  unpackHits,
  VECTOR_ARRAYS,
} from "@nearfield/common";
import type { VectorFile } from "@nearfield/formats";
import { type Model, namingRows, Runtime, SegmentSet } from "@nearfield/native";
import { flatModel } from "../query/flat-model.ts";
import { firstBatches, joinRows, sliceRows } from "../row-batches.ts";
import { rowsPerRange } from "./budget.ts";

const RANGE_BYTES = 32 * 2 ** 20;
/** One is read while the others are searched. */
const RANGES_AT_ONCE = 3;

/** The neighbours among a file's first `rows` rows. Rows without ids are numbered from 0. */
export interface NeighbourProgress {
  rows: number;
  hits: BatchResult;
}

export interface StreamOptions {
  k: number;
  metric: Metric;
  /** Only this many rows, from the start. */
  rows?: number;
  threads?: number;
  rangeBytes?: number;
  /** What an earlier call with the same file, queries, `k` and `metric` had come to. */
  from?: NeighbourProgress;
  signal?: AbortSignal;
}

/** Yields after each range. The last that it yields is the answer, and any can be resumed from. */
export async function* streamNeighbours(
  file: VectorFile,
  queries: RowBatch,
  options: StreamOptions,
): AsyncGenerator<NeighbourProgress> {
  const { k, metric, signal } = options;
  const runtime = new Runtime(options.threads);
  const underWay: Promise<NeighbourProgress>[] = [];
  let best = options.from;

  /** In file order, so that `best` is always that of a prefix. */
  const takeOldest = async (): Promise<NeighbourProgress> => {
    const { rows, hits } = await (underWay.shift() as Promise<NeighbourProgress>);
    const parts = [hits, ...(best ? [best.hits] : [])].map(packHits);
    best = { rows, hits: unpackHits(await runtime.mergeHits(parts, queries.count, k)) };
    return best;
  };

  try {
    const flat = await flatModel(runtime, { dimension: file.dimension, metric });
    for await (const { start, read } of rangesOf(file, options)) {
      throwIfCancelled(signal);
      const search = read().then(async (range) => {
        const hits = await namingRows(
          searchRange({ flat, range, start, queries, k, best, signal }),
          (row) => `${file.name}: row ${start + row}`,
        );
        return { rows: start + range.count, hits };
      });
      // It is awaited in its turn, and may fail before that.
      search.catch(() => {});
      underWay.push(search);
      if (underWay.length === RANGES_AT_ONCE) yield await takeOldest();
    }
    while (underWay.length > 0) yield await takeOldest();
  } finally {
    await Promise.allSettled(underWay);
    runtime.close();
  }
}

async function* rangesOf(
  file: VectorFile,
  { rows = Infinity, rangeBytes = RANGE_BYTES, from }: StreamOptions,
): AsyncGenerator<{ start: number; read(): Promise<RowBatch> }> {
  const { readRows, rowCount, dimension, elementType } = file;
  const step = rowsPerRange(rangeBytes, dimension * VECTOR_ARRAYS[elementType].BYTES_PER_ELEMENT);
  const done = from?.rows ?? 0;
  if (readRows && rowCount !== undefined) {
    const end = Math.min(rows, rowCount);
    for (let start = done; start < end; start += step) {
      yield { start, read: () => readRows(start, Math.min(step, end - start)) };
    }
    return;
  }
  let position = 0;
  for await (const batch of firstBatches(file, step, rows)) {
    const skipped = Math.max(0, done - position);
    if (skipped < batch.count) {
      yield { start: position + skipped, read: async () => sliceRows(batch, skipped, batch.count) };
    }
    position += batch.count;
  }
}

interface RangeSearch {
  flat: Model;
  range: RowBatch;
  start: number;
  queries: RowBatch;
  k: number;
  /** Among some of the earlier rows. */
  best?: NeighbourProgress;
  signal?: AbortSignal;
}

/**
 * The rows of a range that may be among the k nearest. A late range holds few of those, and a search
 * for few is faster. So it asks for several times the expected number, and asks again for all k only
 * where even the last of them was near enough.
 */
async function searchRange(task: RangeSearch): Promise<BatchResult> {
  const { flat, range, start, queries, k, best, signal } = task;
  const run = await flat.encodeRun(
    { ...range, attributes: undefined },
    { firstId: BigInt(start), firstInputRow: 0, keepVectors: true, partitionEnds: [1], signal },
  );
  const segments = await SegmentSet.open(flat, [{ name: `rows from ${start}`, file: run.bytes }]);
  const search = ({ vectors }: RowBatch, depth: number) =>
    segments.search(vectors, { k: depth, exact: true, params: {}, signal });
  try {
    const depth = best && best.rows >= k ? 4 + Math.ceil((3 * k * range.count) / best.rows) : k;
    if (!best || depth >= k) return await search(queries, k);

    const hits = await search(queries, depth);
    const all = Array.from({ length: queries.count }, (_, query) => query);
    const unsure = all.filter((query) => farthest(hits, query) <= farthest(best.hits, query));
    if (unsure.length === 0) return hits;
    const again = unsure.map((query) => sliceRows(queries, query, query + 1));
    const deeper = await search(joinRows(again, queries.dimension), k);
    const parts = all.map((query) => sliceResult(hits, query, query + 1));
    for (const [place, query] of unsure.entries()) {
      parts[query] = sliceResult(deeper, place, place + 1);
    }
    return joinResults(parts);
  } finally {
    segments.close();
  }
}

function farthest({ distances, offsets }: BatchResult, query: number): number {
  return distances[(offsets[query + 1] ?? 0) - 1] ?? Infinity;
}
