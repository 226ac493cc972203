import type { BatchResult, RowBatch } from "@nearfield/common";
import type { SegmentSet } from "@nearfield/native";
import type { ObjectStore } from "@nearfield/store";
import { calibrate } from "../calibration/calibrate.ts";
import { CALIBRATION_QUERIES, depthsFor, mergeNeighbours } from "../calibration/truth.ts";
import { sha256 } from "../catalog/document.ts";
import type { Calibration } from "../catalog/manifest.ts";
import { loadModel, type SegmentLocation, withSegments } from "../catalog/open-index.ts";
import type { TaskContext } from "../environment.ts";
import { SeededRandom } from "../random.ts";
import { joinRows } from "../row-batches.ts";
import { readResults, readRows, readValue, writeValue } from "./scratch-format.ts";

/** Measures the finished index, and writes its calibration. */
export interface CalibrateTask {
  kind: "calibrate";
  output: string;
  modelKey: string;
  segments: readonly SegmentLocation[];
  /** Rows that training held out. Without them, stored rows are drawn. */
  queriesKey?: string;
  /** Exact neighbours in each range of the input, if the segments keep no vectors. */
  truthKeys?: readonly string[];
  /** `log.changes` of the manifest. */
  changes: number;
  seed: number;
}

export async function runCalibrate(task: CalibrateTask, context: TaskContext): Promise<void> {
  const { store, signal, onProgress } = context;
  const model = await loadModel(context, task.modelKey);
  const calibration = await withSegments(
    context,
    model,
    task.segments,
    async (segments): Promise<Calibration> => {
      const queries = task.queriesKey
        ? await readRows(store, task.queriesKey)
        : await drawStored(segments, task.seed);
      let truths: BatchResult[] | undefined;
      for (const key of task.truthKeys ?? []) {
        truths = await mergeNeighbours(
          context.runtime,
          depthsFor(queries, segments.liveRows),
          truths ?? [],
          await readResults(store, key),
        );
      }
      return {
        id: sha256(task.output).slice(0, 16),
        changes: task.changes,
        distortion: await model.distortion(queries.vectors),
        ...(await calibrate(segments, queries, { truths, signal, onProgress })),
      };
    },
  );
  await writeValue(store, task.output, calibration);
}

export function readCalibration(store: ObjectStore, key: string): Promise<Calibration> {
  return readValue(store, key);
}

async function drawStored(segments: SegmentSet, seed: number): Promise<RowBatch> {
  const random = new SeededRandom(seed);
  const { dimension } = segments.model.traits;
  const rows = segments.liveRows;
  const batches = await Promise.all(
    Array.from({ length: Math.min(CALIBRATION_QUERIES, rows) }, async () => {
      const { ids, vectors = new Float32Array() } = await segments.readRows(random.below(rows), 1);
      return { count: 1, dimension, vectors, ids };
    }),
  );
  return joinRows(batches, dimension);
}
