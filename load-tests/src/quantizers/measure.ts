// One codec's figures. Times are those of the processor, on one thread, so other load matters little.

import { readVectors, toFloat32 } from "@nearfield/formats";
import { Model, type Runtime, SegmentSet } from "@nearfield/native";
import type { Dataset } from "../datasets.ts";
import type { Answers, Timed } from "../toolkit.ts";
import type { Entry } from "./entries.ts";

export const K = 10;
/** The error is that of the first so many queries, which no codec was trained on. */
export const ERROR_ROWS = 500;
/** A scan is repeated for about this long, and its best time counts. */
export const SCAN_BUDGET_SECONDS = 0.4;

export interface CodecRun {
  /** All that is stored for a row but its id. */
  bytes: number;
  /** The mean squared distance from a row to what it is decoded as. Null if it cannot decode. */
  squaredError: number | null;
  trainSeconds: number;
  encodeSeconds: number;
  scanSeconds: number;
  answers: Answers;
}

interface FloatRows {
  count: number;
  dimension: number;
  vectors: Float32Array;
}

export interface SampleRows {
  base: FloatRows;
  learn: FloatRows;
  queries: FloatRows;
  unseen: FloatRows;
}

export async function readSample({ files }: Dataset): Promise<SampleRows> {
  const read = async (path: string): Promise<FloatRows> => {
    const { count, dimension, vectors } = await readVectors(path);
    return { count, dimension, vectors: toFloat32(vectors) };
  };
  const queries = await read(files.queries);
  const vectors = queries.vectors.subarray(0, ERROR_ROWS * queries.dimension);
  return {
    base: await read(files.base),
    learn: await read(files.learn ?? files.base),
    queries,
    unseen: { ...queries, count: ERROR_ROWS, vectors },
  };
}

/** The error of a code of no bytes. */
export async function varianceOf(runtime: Runtime, rows: SampleRows): Promise<number> {
  const file = await Model.train(runtime, rows.learn, { spec: "IVF1", metric: "l2", seed: 1 });
  return (await Model.load(runtime, file)).distortion(rows.unseen.vectors);
}

async function processorTimed<T>(work: () => Promise<T>): Promise<Timed<T>> {
  const start = process.cpuUsage();
  const value = await work();
  const { user, system } = process.cpuUsage(start);
  return { value, seconds: (user + system) / 1e6 };
}

async function segmentsOf(model: Model, rows: FloatRows): Promise<SegmentSet> {
  const options = { firstId: 0n, firstInputRow: 0, keepVectors: false };
  const run = await model.encodeRun(rows, { ...options, partitionEnds: model.splitCells(1) });
  const { bytes } = await model.mergePieces([run.bytes]);
  return SegmentSet.open(model, [{ name: model.traits.spec, file: bytes }]);
}

/** A row's distance from its own code is its error, except where that is taken off. */
async function squaredErrorOf(model: Model, rows: FloatRows): Promise<number> {
  if (model.traits.spec.includes("RaBitQ")) return model.distortion(rows.vectors);
  const segments = await segmentsOf(model, rows);
  const k = 5 * K;
  const { ids, distances } = await segments.search(rows.vectors, { k, exact: false, params: {} });
  segments.close();
  const own = distances.filter((_, hit) => Number(ids[hit]) === Math.floor(hit / k));
  return own.reduce((sum, distance) => sum + distance, 0) / own.length;
}

export async function runOurs(
  runtime: Runtime,
  { spec, params = {} }: Entry,
  rows: SampleRows,
  signal: AbortSignal,
): Promise<CodecRun> {
  const trained = await processorTimed(() =>
    Model.train(runtime, rows.learn, { spec, metric: "l2", seed: 1, signal }),
  );
  const model = await Model.load(runtime, trained.value);
  const encoded = await processorTimed(() => segmentsOf(model, rows.base));
  const scan = () =>
    processorTimed(() =>
      encoded.value.search(rows.queries.vectors, { k: K, exact: false, params, signal }),
    );
  const first = await scan();
  let scanSeconds = first.seconds;
  for (let spent = first.seconds; spent < SCAN_BUDGET_SECONDS; spent += first.seconds) {
    scanSeconds = Math.min(scanSeconds, (await scan()).seconds);
  }
  encoded.value.close();
  return {
    bytes: model.traits.codeBytes,
    squaredError: await squaredErrorOf(model, rows.unseen),
    trainSeconds: trained.seconds,
    encodeSeconds: encoded.seconds,
    scanSeconds,
    answers: first.value,
  };
}
