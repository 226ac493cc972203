import { type BatchResult, type RowBatch, throwIfCancelled } from "@nearfield/common";
import type { SegmentSet } from "@nearfield/native";
import type { ObjectStore } from "@nearfield/store";
import { calibrate } from "../calibration/calibrate.ts";
import {
  CALIBRATION_QUERIES,
  type Depth,
  depthsFor,
  mergeNeighbours,
} from "../calibration/truth.ts";
import { sha256 } from "../catalog/document.ts";
import type { Calibration } from "../catalog/manifest.ts";
import { loadModel, type SegmentLocation, withSegments } from "../catalog/open-index.ts";
import type { TaskContext } from "../environment.ts";
import { mapInTurns } from "../promises.ts";
import { SeededRandom } from "../random.ts";
import { joinRows, pickRows } from "../row-batches.ts";
import { groupBySize } from "./budget.ts";
import { readResults, readValue, writeValue } from "./scratch-format.ts";
import { readQueries } from "./truth-task.ts";

/** Measures the finished index, and writes its calibration. */
export interface CalibrateTask {
  kind: "calibrate";
  output: string;
  modelKey: string;
  segments: readonly SegmentLocation[];
  /** Rows that training held out. Without them, stored rows are drawn. */
  rowsKey?: string;
  /** The user's queries, on which recall is then measured. Drift is still that of the rows. */
  queriesKey?: string;
  mostQueries: number;
  /** Exact neighbours in each range of the input, if the segments keep no vectors. */
  truthKeys?: readonly string[];
  /** `log.changes` of the manifest. */
  changes: number;
  seed: number;
}

const TRUTHS_AT_ONCE = 16;
/** The distance to a subspace costs hundreds of times that to a point. */
const SUBSPACE_QUERIES = 256;

export async function runCalibrate(task: CalibrateTask, context: TaskContext): Promise<void> {
  const { store, signal, onProgress } = context;
  const model = await loadModel(context, task.modelKey);
  const calibration = await withSegments(
    context,
    model,
    task.segments,
    async (segments): Promise<Calibration> => {
      const { rowsKey, queriesKey, seed } = task;
      const { rank } = model.traits;
      const mostQueries = Math.min(task.mostQueries, rank ? SUBSPACE_QUERIES : Infinity);
      const mostRows = queriesKey ? CALIBRATION_QUERIES : mostQueries;
      const rows = await (rowsKey
        ? readQueries(store, rowsKey, mostRows)
        : drawStored(segments, mostRows, seed));
      const queries = queriesKey
        ? await readQueries(store, queriesKey, mostQueries)
        : pointsOf(rows, rank);
      const depths = depthsFor(queries, segments.liveRows);
      const truths = await readTruths(context, task.truthKeys ?? [], depths);
      return {
        id: sha256(task.output).slice(0, 16),
        changes: task.changes,
        // No index of subspaces is fitted to where they lie, so none can drift.
        distortion: rank ? 0 : await model.distortion(rows.vectors),
        ...(await calibrate(segments, queries, { truths, signal, onProgress })),
      };
    },
  );
  await writeValue(store, task.output, calibration);
}

export function readCalibration(store: ObjectStore, key: string): Promise<Calibration> {
  return readValue(store, key);
}

/** A basis is stood in for by its first vector, which finds that basis as a row would find itself. */
function pointsOf(rows: RowBatch, rank = 1): RowBatch {
  const vectors = {
    count: rows.count * rank,
    dimension: rows.dimension / rank,
    vectors: rows.vectors,
  };
  const firsts = Uint32Array.from({ length: rows.count }, (_, row) => row * rank);
  return { ...pickRows(vectors, firsts), ids: rows.ids };
}

/** `undefined` if there are no keys. */
async function readTruths(
  { store, runtime, signal }: TaskContext,
  keys: readonly string[],
  depths: readonly Depth[],
): Promise<BatchResult[] | undefined> {
  let truths: BatchResult[] | undefined;
  for (const group of groupBySize(keys, TRUTHS_AT_ONCE, () => 1)) {
    throwIfCancelled(signal);
    const found = await mapInTurns(group, (key) => readResults(store, key));
    truths = await mergeNeighbours(runtime, depths, [truths ?? [], ...found]);
  }
  return truths;
}

async function drawStored(segments: SegmentSet, most: number, seed: number): Promise<RowBatch> {
  const random = new SeededRandom(seed);
  const { dimension } = segments.model.traits;
  const rows = segments.liveRows;
  const batches = await Promise.all(
    Array.from({ length: Math.min(most, rows) }, async () => {
      const { ids, vectors = new Float32Array() } = await segments.readRows(random.below(rows), 1);
      return { count: 1, dimension, vectors, ids };
    }),
  );
  return joinRows(batches, dimension);
}
