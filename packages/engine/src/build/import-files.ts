import type { Head } from "../catalog/catalog.ts";
import { emptyManifest, keepsVectors, liveRowsOf, type Manifest } from "../catalog/manifest.ts";
import { AUTO } from "../catalog/settings.ts";
import { warningsAboutBudget } from "./budget-spec.ts";
import { build } from "./build.ts";
import { OUTGROWN_FACTOR, planBuild } from "./build-plan.ts";
import { type Builder, type BuildWork, stageOf } from "./builder.ts";
import { type ChangeOptions, makeChange, type Proposal } from "./change.ts";
import { foldLog } from "./fold.ts";
import { noRowsForTraining, readImport } from "./import-input.ts";
import type { ImportRequest } from "./import-request.ts";
import { countRows } from "./input-range.ts";
import { noRowsForQueries, warningsAboutQueries } from "./query-sample.ts";
import { fingerprintOf } from "./resume.ts";
import { leastRowsFor } from "./train-task.ts";

export async function importFiles(
  builder: Builder,
  request: ImportRequest,
  options: ChangeOptions,
): Promise<Head> {
  const propose = async (head: Head, work: BuildWork): Promise<Proposal> => {
    // The files come after every write that was acknowledged before the import began.
    const folded = head.manifest && (await foldLog(stageOf(work, "log"), head.manifest));
    const input = await readImport(work, { ...head, manifest: folded }, request);
    const before = folded ?? emptyManifest(input.settings, head.number + 1);
    const rows = countRows(input.ranges);
    const base = {
      ...before,
      attributes: [...input.schema],
      log: { ...before.log, changes: before.log.changes + rows },
    };
    let manifest: Manifest = base;
    if (input.ranges.length > 0 || input.trainingRanges.length > 0 || input.queryRanges?.length) {
      const plan = planBuild(base, input, builder.budget);
      if (plan.ranges.length === 0) {
        throw plan.queryRanges.length > 0 ? noRowsForQueries() : noRowsForTraining();
      }
      manifest = await build(work, { base, plan, seed: request.seed });
    }
    return {
      manifest,
      rows,
      replaced: liveRowsOf(base.segments) + rows - liveRowsOf(manifest.segments),
      warnings: [
        ...input.warnings,
        ...warningsAbout(head, manifest),
        ...warningsAboutBudget(manifest),
        ...(manifest.model?.key === base.model?.key ? [] : warningsAboutQueries(manifest)),
      ],
    };
  };
  const fingerprint = options.job ? undefined : await fingerprintOf(request, builder.budget);
  const change = { name: request.collection, rank: "data", fingerprint, propose } as const;
  return makeChange(builder, change, options);
}

function warningsAbout(
  before: Head,
  { settings, model, segments, calibration }: Manifest,
): string[] {
  const warnings: string[] = [];
  if ((model?.spec ?? "Flat") === "Flat" && ![AUTO, "Flat"].includes(settings.index)) {
    warnings.push(
      `index "${settings.index}" needs ${leastRowsFor(settings)} rows to train on; until the collection has them, searches are exact`,
    );
  }
  if (before.manifest?.calibration?.source === "queries" && calibration?.source === "rows") {
    warnings.push(
      "the collection has grown and was calibrated again on its own rows; run tune again",
    );
  }
  if (
    calibration &&
    !keepsVectors(segments) &&
    liveRowsOf(segments) >= OUTGROWN_FACTOR * calibration.rows
  ) {
    warnings.push(
      `a codes-only collection cannot be trained or calibrated again, and this one had only ${calibration.rows} rows when it was; recall may miss its target unless all the files are imported together`,
    );
  }
  return warnings;
}
