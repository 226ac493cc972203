import { invalid, NearfieldError, type RowBatch } from "@nearfield/common";
import { namingRows } from "@nearfield/native";
import { CALIBRATION_QUERIES } from "../calibration/truth.ts";
import { exists, type Head, noSuchCollection, type Version } from "../catalog/catalog.ts";
import { uploadFolder } from "../catalog/keys.ts";
import { keepsVectors } from "../catalog/manifest.ts";
import type { Environment } from "../environment.ts";
import { SeededRandom } from "../random.ts";
import { pickRows } from "../row-batches.ts";
import { calibrate } from "./build.ts";
import type { Builder, BuildWork } from "./builder.ts";
import { type ChangeOptions, makeChange, type Proposal } from "./change.ts";
import { deleteUpload } from "./input-file.ts";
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
  { manifest }: Version,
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
  { collection: name, uploadId }: TuneRequest,
  options: ChangeOptions,
): Promise<Head> {
  const propose = async (head: Head, work: BuildWork): Promise<Proposal | undefined> => {
    if (!exists(head)) throw noSuchCollection(builder.store, name);
    const { manifest } = head;
    if (!manifest.calibration) return undefined;
    if (!keepsVectors(manifest.segments)) {
      throw new NearfieldError(
        "failed_precondition",
        `collection "${name}" is codes-only, so the true neighbours of new queries cannot be found; tune needs the original vectors`,
      );
    }
    const tuned = await calibrate(work, manifest, { queriesKey: queriesKey(uploadId), seed: 0 });
    // Drift is that of the rows, of which queries say nothing.
    const { changes, distortion } = manifest.calibration;
    return { manifest: { ...manifest, calibration: tuned && { ...tuned, changes, distortion } } };
  };
  const made = makeChange(builder, { name, rank: "data", propose }, options);
  // A job keeps them until it has ended.
  return options.job
    ? made
    : made.finally(() => deleteUpload(builder.store, uploadId).catch(() => {}));
}
