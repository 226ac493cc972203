// Draws rows evenly from the whole input, so that a sorted file trains as well as a shuffled one.

import type { Id, Metric, RowBatch } from "@nearfield/common";
import { throwIfCancelled } from "@nearfield/common";
import { namingRows } from "@nearfield/native";
import type { Environment } from "../environment.ts";
import { allOrFirstError } from "../promises.ts";
import { SeededRandom } from "../random.ts";
import { joinRows, pickRows, toIdArray } from "../row-batches.ts";
import {
  countRows,
  type NumberedRange,
  numberedId,
  type RangeReader,
  rowName,
  withRange,
} from "./input-range.ts";

export interface SampleRequest {
  ranges: readonly NumberedRange[];
  dimension: number;
  metric: Metric;
  /** Training rows. All rows are taken if there are fewer. */
  rows: number;
  /** The fewest training rows that will do. */
  leastRows: number;
  /** Rows to calibrate with. */
  queries: number;
  seed: number;
  signal?: AbortSignal;
  onRows?: (done: number, total: number) => void;
}

export interface Sample {
  /** In input order, without ids. */
  rows: RowBatch;
  /** In random order, with ids. They are kept out of `rows` if the input has rows to spare. */
  queries: RowBatch;
}

/** Reading all of a range is cheaper than seeking to more than this share of its rows. */
const DENSE_SHARE = 1 / 64;
/** A sparse sample takes neighbouring rows together, to keep to about this many reads. */
const MOST_SEEKS = 16_384;

export async function drawSample(
  environment: Environment,
  request: SampleRequest,
): Promise<Sample> {
  const { ranges, dimension } = request;
  const total = countRows(ranges);
  const size = Math.min(total, request.rows + request.queries);
  const holdOut = size >= Math.max(request.leastRows, 4 * request.queries) + request.queries;
  const random = new SeededRandom(request.seed, size);
  const queryOrder = random.shuffled(size).subarray(0, request.queries);
  const isQuery = new Set(queryOrder);

  const training: RowBatch[] = [];
  const queries: RowBatch[] = [];
  let [seen, drawn] = [0, 0];
  for (const range of ranges) {
    throwIfCancelled(request.signal);
    seen += range.rows;
    const count = Math.round((size * seen) / total) - drawn;
    if (count === 0) continue;
    const isDense = count >= range.rows * DENSE_SHARE;
    const offsets = spreadOffsets(
      range.rows,
      count,
      isDense ? 1 : Math.ceil(size / MOST_SEEKS),
      random,
    );
    const batch = await withRange(environment, range, async (reader) =>
      isDense
        ? pickRows(await reader.read(0, range.rows), offsets)
        : readRuns(reader, offsets, dimension),
    );
    await namingRows(environment.runtime.checkRows(batch, request.metric), (row) =>
      rowName(range, offsets[row] ?? 0),
    );

    const places = Uint32Array.from(offsets.keys());
    const queryPlaces = places.filter((place) => isQuery.has(drawn + place));
    const ids = Array.from(
      queryPlaces,
      (place): Id => batch.ids?.[place] ?? numberedId(range, offsets[place] ?? 0),
    );
    const rows = { ...batch, ids: undefined };
    queries.push({ ...pickRows(rows, queryPlaces), ids: toIdArray(ids, Array.isArray(batch.ids)) });
    training.push(
      holdOut
        ? pickRows(
            rows,
            places.filter((place) => !isQuery.has(drawn + place)),
          )
        : rows,
    );
    drawn += count;
    request.onRows?.(drawn, size);
  }
  return {
    rows: joinRows(training, dimension),
    queries: pickRows(joinRows(queries, dimension), random.shuffled(queryOrder.length)),
  };
}

/** `count` distinct offsets below `limit`, rising: a run at a random place in each of equal strata. */
function spreadOffsets(
  limit: number,
  count: number,
  runLength: number,
  random: SeededRandom,
): Uint32Array {
  const offsets = new Uint32Array(count);
  for (let first = 0; first < count; first += runLength) {
    const end = Math.min(count, first + runLength);
    const stratumStart = Math.floor((first * limit) / count);
    const room = Math.floor((end * limit) / count) - stratumStart - (end - first);
    const start = stratumStart + random.below(room + 1);
    for (let index = first; index < end; index++) offsets[index] = start + index - first;
  }
  return offsets;
}

async function readRuns(
  reader: RangeReader,
  offsets: Uint32Array,
  dimension: number,
): Promise<RowBatch> {
  const reads: Promise<RowBatch>[] = [];
  let runLength = 0;
  offsets.forEach((offset, index) => {
    runLength++;
    if (offsets[index + 1] === offset + 1) return;
    reads.push(reader.read(offset + 1 - runLength, runLength));
    runLength = 0;
  });
  return joinRows(await allOrFirstError(reads), dimension);
}
