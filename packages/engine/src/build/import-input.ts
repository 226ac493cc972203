// Reads an import's files, and checks that they fit each other and the collection.

import { hasCode, type ImportOptions } from "@nearfield/common";
import type { Head } from "../catalog/catalog.ts";
import type { Settings } from "../catalog/manifest.ts";
import { checkUnchanged, newSettings } from "../catalog/settings.ts";
import { invalid, show } from "../checks.ts";
import type { BuildInput } from "./build-plan.ts";
import { countRows, type InputRange } from "./input-range.ts";
import type { FileFacts, InputReader } from "./read-inputs.ts";
import { leastRowsFor } from "./train-task.ts";

export interface ImportInput extends BuildInput {
  settings: Settings;
  warnings: string[];
}

export async function readImport(
  reader: InputReader,
  head: Head,
  files: readonly string[],
  options: ImportOptions,
): Promise<ImportInput> {
  let settings = head.manifest?.settings;
  if (settings) checkUnchanged(head.name, settings, options);
  let first: FileFacts | undefined;
  const warnings: string[] = [];

  const accept = (file: FileFacts): void => {
    if (file.dimension === 0) return;
    first ??= file;
    settings ??= newSettings({
      ...options,
      dimension: file.dimension,
      metric: options.metric ?? file.metric,
      idType: options.idType ?? file.idType,
    });
    checkDimension(file, settings, head.manifest ? `collection "${head.name}"` : first.name);
    checkIds(file, first, settings);
    warnings.push(...warningsAbout(file, settings));
  };

  const { idColumn, vectorColumn } = options;
  const ranges: InputRange[] = [];
  for (const path of files) {
    const idType = settings?.idType ?? options.idType;
    ranges.push(...(await reader.read(path, { idColumn, vectorColumn, idType }, accept)));
  }
  if (!settings) {
    throw invalid(
      `${files.join(", ")} has no rows, so the dimension of collection "${head.name}" is unknown`,
    );
  }
  const trainingRanges = options.train
    ? await readTraining(reader, options.train, settings, options)
    : [];
  return { settings, ranges, trainingRanges, hasIds: first?.idType !== undefined, warnings };
}

async function readTraining(
  reader: InputReader,
  path: string,
  settings: Settings,
  { idColumn, vectorColumn }: ImportOptions,
): Promise<InputRange[]> {
  // The column options describe the files to import. They apply here only if they are needed.
  const read = (columns: object): Promise<InputRange[]> =>
    reader.read(path, columns, (file) => checkDimension(file, settings, "the input"));
  const ranges = await read({}).catch((error: unknown) => {
    if (!hasCode(error, "invalid_argument") || (idColumn ?? vectorColumn) === undefined)
      throw error;
    return read({ idColumn, vectorColumn }).catch(() => Promise.reject(error));
  });
  const least = leastRowsFor(settings);
  if (settings.index !== "Flat" && countRows(ranges) < least) {
    throw invalid(
      `${path} has ${countRows(ranges)} rows, but index "${settings.index}" needs at least ${least} to train on; give a larger file, or none`,
    );
  }
  return ranges;
}

function checkDimension(file: FileFacts, { dimension }: Settings, other: string): void {
  if (file.dimension === dimension) return;
  const hint =
    file.dimension === dimension + 1 && !file.idType
      ? "; if one column is an id, name it with --id-column"
      : "";
  throw invalid(
    `${file.name} has dimension ${file.dimension}, but ${other} has ${dimension}${hint}`,
  );
}

function checkIds(file: FileFacts, first: FileFacts, settings: Settings): void {
  if (Boolean(file.idType) !== Boolean(first.idType)) {
    const [withIds, without] = file.idType ? [file, first] : [first, file];
    throw invalid(
      `${withIds.name} has ids and ${without.name} has none; import them one after the other`,
    );
  }
  if (!file.idType && settings.idType === "string") {
    throw invalid(
      `${file.name} has no ids, and rows are numbered only when ids are uint64; name the column with --id-column`,
    );
  }
}

function warningsAbout({ name, otherColumns, metric }: FileFacts, settings: Settings): string[] {
  const warnings: string[] = [];
  if (otherColumns.length > 0) {
    const shown = otherColumns.slice(0, 8).map(show).join(", ");
    const rest = otherColumns.length > 8 ? ` and ${otherColumns.length - 8} more` : "";
    warnings.push(`${name}: only ids and vectors are stored, not ${shown}${rest}`);
  }
  if (metric && metric !== settings.metric) {
    warnings.push(
      `${name} is meant for the metric ${metric}, but the collection has ${settings.metric}`,
    );
  }
  return warnings;
}
