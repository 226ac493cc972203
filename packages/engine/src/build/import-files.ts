// Safety rule: until its commit, everything that an import writes has its own build id in its key,
// so it can be deleted. Once a commit may have happened, only the scratch objects can be.

import { randomBytes } from "node:crypto";
import {
  hasCode,
  type ImportOptions,
  type ImportResult,
  throwIfCancelled,
} from "@nearfield/common";
import {
  commit,
  type Head,
  listDataKeys,
  readHead,
  type Snapshot,
  untilCommitted,
} from "../catalog/catalog.ts";
import { infoOf } from "../catalog/info.ts";
import { BuildKeys } from "../catalog/keys.ts";
import {
  emptyManifest,
  keepsVectors,
  liveRowsOf,
  type Manifest,
  objectsOf,
} from "../catalog/manifest.ts";
import { checkInteger, invalid } from "../checks.ts";
import { type Builder, build } from "./build.ts";
import { OUTGROWN_FACTOR, planBuild } from "./build-plan.ts";
import { type ImportInput, readImport } from "./import-input.ts";
import { countRows } from "./input-range.ts";
import { InputReader } from "./read-inputs.ts";
import { leastRowsFor } from "./train-task.ts";

export async function importFiles(
  builder: Builder,
  name: string,
  files: readonly string[],
  options: ImportOptions,
): Promise<ImportResult> {
  if (files.length === 0 || files.some((file) => typeof file !== "string")) {
    throw invalid("an import needs the path of at least one file");
  }
  const seed = checkInteger("seed", options.seed ?? 0, 0, Number.MAX_SAFE_INTEGER);
  // The ids and the model depend on the state that an import starts from, so a loser starts over.
  return untilCommitted(name, () => attemptImport(builder, name, files, { ...options, seed }));
}

async function attemptImport(
  builder: Builder,
  name: string,
  files: readonly string[],
  options: ImportOptions & { seed: number },
): Promise<ImportResult | undefined> {
  const { store, budget } = builder;
  const { seed, signal, onProgress } = options;
  const head = await readHead(store, name);
  const keys = new BuildKeys(name, randomBytes(10).toString("hex"));
  let committing: Manifest | undefined;
  try {
    const input = await readImport(
      new InputReader(store, keys, budget, options),
      head,
      files,
      options,
    );
    let manifest = head.manifest ?? emptyManifest(input.settings);
    const hasWork = input.ranges.length > 0 || input.trainingRanges.length > 0;
    const plan = hasWork ? planBuild(manifest, input, budget) : undefined;
    if (plan?.ranges.length === 0) {
      throw invalid(
        "there are no rows to encode, so the training file would go unused; import rows with it",
      );
    }
    if (plan) {
      const generation = head.number + 1;
      manifest = await build(builder, {
        keys,
        base: manifest,
        generation,
        plan,
        seed,
        signal,
        onProgress,
      });
    }
    onProgress?.({ step: "commit", done: 0, total: 1, unit: "steps" });
    throwIfCancelled(signal);

    committing = manifest;
    const snapshot = await commit(store, head, manifest);
    if (!snapshot) committing = undefined;
    return snapshot && resultOf(head, snapshot, input);
  } catch (error) {
    // A drop deletes the objects of builds under way. That is a lost race, not a failure.
    const lost = !committing && hasCode(error, "data_loss", "not_found");
    if (lost && (await readHead(store, name)).number !== head.number) return undefined;
    throw error;
  } finally {
    await deleteUnused(builder, keys, committing);
  }
}

/** A failure here only leaves garbage, and must not hide the outcome of the import. */
async function deleteUnused(
  { store }: Builder,
  keys: BuildKeys,
  manifest?: Manifest,
): Promise<void> {
  const used = new Set(manifest ? objectsOf(manifest).map(({ key }) => key) : []);
  try {
    const all = await listDataKeys(store, keys.collection);
    await store.delete(all.filter((key) => keys.owns(key) && !used.has(key)));
  } catch {}
}

function resultOf(before: Head, after: Snapshot, input: ImportInput): ImportResult {
  const info = infoOf(after);
  const rows = countRows(input.ranges);
  const warnings = [...input.warnings];
  if (info.index === "Flat" && !["auto", "Flat"].includes(info.requestedIndex)) {
    warnings.push(
      `index "${info.requestedIndex}" needs ${leastRowsFor(input.settings)} rows to train on; until the collection has them, searches are exact`,
    );
  }
  if (before.manifest?.calibration?.source === "queries" && info.calibration?.source === "rows") {
    warnings.push(
      "the collection has grown and was calibrated again on its own rows; run tune again",
    );
  }
  const { calibration, segments } = after.manifest;
  if (calibration && !keepsVectors(segments) && info.count >= OUTGROWN_FACTOR * calibration.rows) {
    warnings.push(
      `a codes-only collection cannot be trained or calibrated again, and this one had only ${calibration.rows} rows when it was; recall may miss its target unless all the files are imported together`,
    );
  }
  const replaced = liveRowsOf(before.manifest?.segments ?? []) + rows - info.count;
  return { rows, replaced, warnings, info };
}
