import type { Centroids } from "@nearfield/native";
import type { ObjectStore } from "@nearfield/store";
import { ArrayReader, encodeArrays } from "../array-file.ts";
import { loadModel, reading } from "../catalog/open-index.ts";
import type { TaskContext } from "../environment.ts";
import { mapInTurns } from "../promises.ts";
import type { Piece } from "./map-task.ts";

/** Finds the centroids of one partition's regions. */
export interface ClusterTask {
  kind: "cluster";
  output: string;
  regionsKey: string;
  pieces: readonly Piece[];
  /** Centroids beyond the one that each region gets. */
  extra: number;
  seed: number;
}

export async function runCluster(task: ClusterTask, context: TaskContext): Promise<void> {
  const { store, signal, onProgress } = context;
  const regions = await loadModel(context, task.regionsKey);
  const pieces = await mapInTurns(task.pieces, (piece) => store.read(piece.key, piece));
  const clustering = regions.clusterRegions(pieces, {
    extra: task.extra,
    seed: task.seed,
    signal,
    onProgress:
      onProgress && ((done, total) => onProgress({ step: "train", done, total, unit: "rows" })),
  });
  const { centroids, sizes } = await reading(`a run for ${task.output}`, clustering);
  await store.create(task.output, encodeArrays(null, [centroids, sizes]));
}

export async function readCentroids(store: ObjectStore, key: string): Promise<Centroids> {
  const reader = new ArrayReader(await store.read(key), key);
  return { centroids: reader.next(Float32Array), sizes: reader.next(Uint32Array) };
}
