import { DEFAULT_K, type RowBatch } from "@nearfield/common";
import { describeSpec, Model, SegmentSet } from "@nearfield/native";
import { decoderShortlist } from "../calibration/decoder-curves.ts";
import { recallMeter } from "../calibration/recall.ts";
import { CALIBRATION_QUERIES } from "../calibration/truth.ts";
import type { Settings } from "../catalog/manifest.ts";
import { reading } from "../catalog/open-index.ts";
import type { TaskContext } from "../environment.ts";
import { sliceRows } from "../row-batches.ts";
import { countRows, type NumberedRange } from "./input-range.ts";
import { drawSample } from "./sample.ts";
import { writeValue } from "./scratch-format.ts";
import { LEAST_ROWS, sampleRowsOf } from "./train-task.ts";

/** Writes a model that reads the same segments as another, with the refiner of `settings.index`. */
export interface RefinerTask {
  kind: "refiner";
  output: string;
  modelKey: string;
  settings: Settings;
  /** What a decoder is trained on. */
  ranges: readonly NumberedRange[];
  /** If given, some rows are held out, and this gets whether the decoder raises recall among them. */
  helpsKey?: string;
  sampleBytes: number;
}

const MOST_TRIAL_ROWS = 20_000;

export async function runRefiner(task: RefinerTask, context: TaskContext): Promise<void> {
  const { store, runtime, signal, onProgress } = context;
  const { index: spec, dimension, metric } = task.settings;
  const rows = Math.min(describeSpec(spec, task.settings).decoderRows, sampleRowsOf(task));
  const spare = Math.floor(Math.min(MOST_TRIAL_ROWS, countRows(task.ranges) / 5, rows / 4));
  const sample = await drawSample(context, {
    ranges: task.ranges,
    dimension,
    metric,
    rows,
    leastRows: LEAST_ROWS,
    queries: task.helpsKey ? spare : 0,
    seed: 0,
    signal,
    onRows: (done, total) => onProgress?.({ step: "sample", done, total, unit: "rows" }),
  });
  const old = await reading(task.modelKey, store.read(task.modelKey));
  const file = await reading(
    task.modelKey,
    Model.withRefiner(runtime, old, sample.rows, {
      spec,
      seed: 0,
      signal,
      onProgress:
        onProgress && ((done, total) => onProgress({ step: "train", done, total, unit: "steps" })),
    }),
  );
  if (task.helpsKey) {
    const model = await Model.load(runtime, file);
    await writeValue(store, task.helpsKey, await decoderHelps(model, sample.queries, signal));
  }
  await store.create(task.output, file);
}

async function decoderHelps(model: Model, held: RowBatch, signal?: AbortSignal): Promise<boolean> {
  const rows = { ...held, ids: BigUint64Array.from({ length: held.count }, (_, n) => BigInt(n)) };
  const run = await model.encodeRun(rows, {
    firstId: 0n,
    firstInputRow: 0,
    keepVectors: true,
    partitionEnds: model.splitCells(1),
    signal,
  });
  const { bytes } = await model.mergePieces([run.bytes], { signal });
  const segments = await SegmentSet.open(model, [{ name: "the held-out rows", file: bytes }]);
  try {
    const queries = sliceRows(rows, 0, Math.min(rows.count, CALIBRATION_QUERIES));
    // Each query also finds itself.
    const k = DEFAULT_K + 1;
    const search = (exact: boolean, shortlist: number) =>
      segments.search(queries.vectors, {
        k,
        exact,
        everyCell: true,
        params: { k_factor: shortlist / k },
        signal,
      });
    const recallOf = recallMeter({ k: DEFAULT_K, queries }, await search(true, k), false);
    const plain = recallOf(await search(false, k));
    return recallOf(await search(false, decoderShortlist(k))).recall > plain.recall;
  } finally {
    segments.close();
  }
}
