// Turns log entries into segments: a flush, and the first and last step of most other changes.

import { mergeSchemas, NearfieldError } from "@nearfield/common";
import type { Manifest } from "../catalog/manifest.ts";
import { entryKey, logOf } from "../log/log-entry.ts";
import { listEntries } from "../log/snapshot.ts";
import { build } from "./build.ts";
import { planBuild } from "./build-plan.ts";
import { type BuildWork, runAlone, stageOf } from "./builder.ts";
import { type FoldTask, readFolded } from "./fold-task.ts";

/**
 * Gives the manifest with every entry folded that the log had at the call. It is `base` itself if
 * there was none. A task takes a bounded part of the log, and `mostRounds` bounds their number.
 * With `last`, it folds up to that entry and no further.
 */
export async function foldLog(
  work: BuildWork,
  base: Manifest,
  mostRounds = Number.POSITIVE_INFINITY,
  last?: number,
): Promise<Manifest> {
  const log = logOf({ name: work.keys.collection, manifest: base });
  const end =
    last ??
    (await work.remember(work.keys.decision("log-end"), async () => {
      return (await listEntries(work.store, log, base.log.folded)).at(-1)?.number ?? 0;
    }));

  let manifest = base;
  for (let round = 0; manifest.log.folded < end && round < mostRounds; round++) {
    const stage = stageOf(work, `fold${round}`);
    const { settings } = manifest;
    const task: FoldTask = {
      kind: "fold",
      output: stage.keys.folded,
      log,
      after: manifest.log.folded,
      last,
      settings,
      rangeBytes: work.budget.rangeBytes,
    };
    await runAlone(stage, task);
    const { position, changes, schema, ranges, touchedKey } = await readFolded(work.store, task);
    if (position === task.after) {
      throw new NearfieldError("data_loss", `${entryKey(log, position + 1)} is missing`);
    }
    const plan = planBuild(
      manifest,
      { ranges, hasIds: true, trainingRanges: [] },
      work.budget,
      !manifest.model && ranges.length > 0,
    );
    const folded = {
      ...manifest,
      attributes: [...mergeSchemas(manifest.attributes, schema)],
      log: { ...manifest.log, folded: position, changes: manifest.log.changes + changes },
    };
    manifest = await build(stage, { base: folded, plan, touchedKey, seed: 0 });
  }
  return manifest;
}
