import { type ImportResult, invalid, NearfieldError, type RowBatch } from "@nearfield/common";
import { namingRows } from "@nearfield/native";
import { CALIBRATION_QUERIES } from "../calibration/truth.ts";
import { exists, noSuchCollection, type Snapshot } from "../catalog/catalog.ts";
import { uploadFolder } from "../catalog/keys.ts";
import { keepsVectors } from "../catalog/manifest.ts";
import type { Environment } from "../environment.ts";
import { SeededRandom } from "../random.ts";
import { pickRows } from "../row-batches.ts";
import { type Builder, runAlone } from "./builder.ts";
import { readCalibration } from "./calibrate-task.ts";
import { type ChangeOptions, makeChange } from "./change.ts";
import { writeRows } from "./scratch-format.ts";

export interface TuneRequest {
  collection: string;
  /** Where `storeTuneQueries` put the queries. */
  uploadId: string;
}

function queriesKey(uploadId: string): string {
  return `${uploadFolder(uploadId)}queries`;
}

/** Checks the queries, and stores as many as calibration uses. */
export async function storeTuneQueries(
  { store, runtime }: Environment,
  { manifest }: Snapshot,
  queries: RowBatch,
  uploadId: string,
): Promise<void> {
  if (queries.count === 0) throw invalid("there are no queries to tune on");
  await namingRows(runtime.checkRows(queries, manifest.settings.metric), (row) => `query ${row}`);
  const chosen = new SeededRandom(0).shuffled(queries.count).subarray(0, CALIBRATION_QUERIES);
  await writeRows(store, queriesKey(uploadId), pickRows(queries, chosen));
}

/** Replaces a collection's calibration by one measured on the stored queries. */
export function tuneCollection(
  builder: Builder,
  { collection, uploadId }: TuneRequest,
  options: ChangeOptions,
): Promise<ImportResult> {
  const { signal, onProgress } = options;
  return makeChange(builder.store, collection, options, async (head, keys) => {
    if (!exists(head)) throw noSuchCollection(builder.store, collection);
    const { manifest } = head;
    const nothingRead = { rows: 0, replaced: 0, warnings: [] };
    if (!manifest.model || !manifest.calibration) return { manifest, ...nothingRead };
    if (!keepsVectors(manifest.segments)) {
      throw new NearfieldError(
        "failed_precondition",
        `collection "${collection}" is codes-only, so the true neighbours of new queries cannot be found; tune needs the original vectors`,
      );
    }
    await runAlone(
      { ...builder, keys, signal, onProgress },
      {
        kind: "calibrate",
        output: keys.calibration,
        modelKey: manifest.model.key,
        segments: manifest.segments,
        queriesKey: queriesKey(uploadId),
        seed: 0,
      },
    );
    const calibration = await readCalibration(builder.store, keys.calibration);
    return { manifest: { ...manifest, calibration }, ...nothingRead };
  });
}
