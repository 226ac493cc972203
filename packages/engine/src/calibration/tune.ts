import {
  NearfieldError,
  type RowBatch,
  type TaskOptions,
  throwIfCancelled,
} from "@nearfield/common";
import { namingRows } from "@nearfield/native";
import { commit, readSnapshot, type Snapshot, untilCommitted } from "../catalog/catalog.ts";
import { keepsVectors } from "../catalog/manifest.ts";
import { loadModel, withSegments } from "../catalog/open-index.ts";
import { invalid } from "../checks.ts";
import type { Environment } from "../environment.ts";
import { SeededRandom } from "../random.ts";
import { pickRows } from "../row-batches.ts";
import { calibrate } from "./calibrate.ts";
import { CALIBRATION_QUERIES } from "./truth.ts";

/** Replaces a collection's calibration by one measured on these queries. */
export async function tuneCollection(
  environment: Environment,
  name: string,
  queries: RowBatch,
  options: TaskOptions,
): Promise<Snapshot> {
  if (queries.count === 0) throw invalid("there are no queries to tune on");
  const chosen = new SeededRandom(0).shuffled(queries.count).subarray(0, CALIBRATION_QUERIES);

  return untilCommitted(name, async () => {
    throwIfCancelled(options.signal);
    const snapshot = await readSnapshot(environment.store, name);
    const { settings, model, segments, calibration } = snapshot.manifest;
    await namingRows(
      environment.runtime.checkRows(queries, settings.metric),
      (row) => `query ${row}`,
    );
    if (!model || !calibration) return snapshot;
    if (!keepsVectors(segments)) {
      throw new NearfieldError(
        "failed_precondition",
        `collection "${name}" is codes-only, so the true neighbours of new queries cannot be found; tune needs the original vectors`,
      );
    }
    const tuned = await withSegments(
      environment,
      await loadModel(environment, model.key),
      segments,
      (set) => calibrate(set, pickRows(queries, chosen), options),
    );
    return commit(environment.store, snapshot, { ...snapshot.manifest, calibration: tuned });
  });
}
