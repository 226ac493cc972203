// Draws rows evenly from the whole input, so that a sorted file trains as well as a shuffled one.

import type { Metric, RowBatch } from "@nearfield/common";
import { throwIfCancelled } from "@nearfield/common";
import { namingRows } from "@nearfield/native";
import type { Environment } from "../environment.ts";
import { allOrFirstError } from "../promises.ts";
import { SeededRandom } from "../random.ts";
import { joinRows, pickRows } from "../row-batches.ts";
import {
  countRows,
  type NumberedRange,
  numberedId,
  type RangeReader,
  rowName,
  withRange,
} from "./input-range.ts";

interface Reading {
  /** A range is read whole if the sample takes this share of its rows. */
  denseShare: number;
  /** A sparser sample takes neighbouring rows together, to keep to about this many reads. */
  mostSeeks: number;
}

export interface SampleRequest {
  ranges: readonly NumberedRange[];
  /** How many values a row has. */
  dimension: number;
  metric: Metric;
  /** If the rows are bases. */
  rank?: number;
  /** Training rows. All rows are taken if there are fewer. */
  rows: number;
  /** The fewest training rows that will do. */
  leastRows: number;
  /** Rows to calibrate with. */
  queries: number;
  seed: number;
  reading?: Reading;
  signal?: AbortSignal;
  onRows?: (done: number, total: number) => void;
}

export interface Sample {
  /** In input order, without ids. */
  rows: RowBatch;
  /** In random order, with ids. They are kept out of `rows` if the input has rows to spare. */
  queries: RowBatch;
}

const USUAL_READING: Reading = { denseShare: 1 / 64, mostSeeks: 16_384 };

export async function drawSample(
  environment: Environment,
  request: SampleRequest,
): Promise<Sample> {
  const { ranges, dimension, reading = USUAL_READING } = request;
  const total = countRows(ranges);
  const size = Math.min(total, request.rows + request.queries);
  const queryCount = Math.min(size, request.queries);
  const holdOut = size >= Math.max(request.leastRows, 4 * queryCount) + queryCount;
  const random = new SeededRandom(request.seed, size);
  const isQuery = new Uint8Array(size);
  for (const place of spreadOffsets(size, queryCount, 1, random)) isQuery[place] = 1;

  const training: RowBatch[] = [];
  const queries: RowBatch[] = [];
  let [seen, drawn] = [0, 0];
  for (const range of ranges) {
    throwIfCancelled(request.signal);
    seen += range.rows;
    const count = Math.round((size * seen) / total) - drawn;
    if (count === 0) continue;
    const isDense = count >= range.rows * reading.denseShare;
    const runLength = isDense ? 1 : Math.ceil(size / reading.mostSeeks);
    const offsets = spreadOffsets(range.rows, count, runLength, random);
    const flags = isQuery.subarray(drawn);
    const queryOffsets = offsets.filter((_, place) => flags[place]);
    const trainingOffsets = holdOut ? offsets.filter((_, place) => !flags[place]) : offsets;

    await withRange(environment, range, async (reader) => {
      const whole = isDense ? await reader.read(0, range.rows) : undefined;
      const take = async (wanted: Uint32Array): Promise<RowBatch> => {
        const rows = whole
          ? pickRows({ ...whole, attributes: undefined }, wanted)
          : await readRuns(reader, wanted, dimension);
        const check = environment.runtime.checkRows(rows, request.metric, request.rank);
        await namingRows(check, (row) => rowName(range, wanted[row] ?? 0));
        return rows;
      };
      if (trainingOffsets.length > 0) {
        training.push({ ...(await take(trainingOffsets)), ids: undefined });
      }
      if (queryOffsets.length === 0) return;
      const rows = await take(queryOffsets);
      rows.ids ??= BigUint64Array.from(queryOffsets, (offset) => numberedId(range, offset));
      queries.push(rows);
    });
    drawn += count;
    request.onRows?.(drawn, size);
  }
  return {
    rows: joinRows(training, dimension),
    queries: pickRows(joinRows(queries, dimension), random.shuffled(queryCount)),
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
  const runs = await allOrFirstError(reads);
  return joinRows(
    runs.map((run) => ({ ...run, attributes: undefined })),
    dimension,
  );
}
