// Reads an import's files, and checks that they fit each other and the collection.

import {
  describeRowLength,
  extendBySchema,
  invalid,
  rowLengthOf,
  type Schema,
  show,
} from "@nearfield/common";
import type { ReadOptions } from "@nearfield/formats";
import type { Head } from "../catalog/catalog.ts";
import type { Settings } from "../catalog/manifest.ts";
import { checkUnchanged, newSettings } from "../catalog/settings.ts";
import { mapInTurns } from "../promises.ts";
import type { BuildInput } from "./build-plan.ts";
import { type BuildWork, runAlone, runTogether } from "./builder.ts";
import type { ImportRequest } from "./import-request.ts";
import type { InputFile } from "./input-file.ts";
import { countRows, type InputRange } from "./input-range.ts";
import { LEAST_SAMPLE_QUERIES } from "./query-sample.ts";
import { type FileOutline, type ReadTask, readOutline } from "./read-task.ts";
import { leastRowsFor } from "./train-task.ts";

export interface ImportInput extends BuildInput {
  settings: Settings;
  /** The collection's, with the files'. */
  schema: Schema;
  warnings: string[];
}

type Lengths = Pick<Settings, "dimension" | "rank">;

type Read = (
  files: readonly InputFile[],
  how: Pick<ReadTask, "options" | "fallbackOptions" | "dimension">,
) => Promise<FileOutline[]>;

export async function readImport(
  work: BuildWork,
  head: Head,
  request: ImportRequest,
): Promise<ImportInput> {
  const { files, settings: asked, idColumn, vectorColumn } = request;
  const read = reader(work);
  let settings = head.manifest?.settings;
  let schema: Schema = head.manifest?.attributes ?? [];
  if (settings) checkUnchanged(head.name, settings, asked);

  // The first file with a dimension decides the settings, and so how the others' ids are read.
  const outlines: FileOutline[] = [];
  let rowsNeeded = request.rows;
  while (outlines.length < files.length && rowsNeeded !== 0) {
    const isAlone = !settings || rowsNeeded !== undefined;
    const next = files.slice(outlines.length, isAlone ? outlines.length + 1 : undefined);
    const attributeTypes = {
      ...Object.fromEntries(
        schema.map(({ name, type }) => [name, type === "integer" ? "float" : type]),
      ),
      ...request.attributeTypes,
    };
    const options = {
      idColumn,
      vectorColumn,
      attributeTypes,
      idType: settings?.idType ?? asked.idType,
      rowsNeeded,
    };
    for (const outline of await read(next, {
      options,
      dimension: settings && rowLengthOf(settings),
    })) {
      outlines.push(outline);
      if (rowsNeeded !== undefined) rowsNeeded -= countRows(outline.ranges);
      schema = extendBySchema(schema, outline.schema, outline.name);
      const { dimension, metric, idType } = outline;
      if (dimension === 0) continue;
      settings ??= newSettings({
        ...asked,
        ...lengthsOf(outline, asked.rank),
        metric: asked.metric ?? metric,
        idType: asked.idType ?? idType,
      });
    }
  }
  if (!settings) {
    const names = files.slice(0, 8).map(({ name }) => name);
    throw invalid(
      `${names.join(", ")} has no rows, so the dimension of collection "${head.name}" is unknown`,
    );
  }

  const filled = outlines.filter(({ dimension }) => dimension > 0);
  const warnings: string[] = [];
  for (const file of filled) {
    const first = filled[0] ?? file;
    checkDimension(
      file,
      settings,
      head.manifest || asked.rank ? `collection "${head.name}"` : first.name,
    );
    checkIds(file, first, settings);
    warnings.push(...warningsAbout(file, settings));
  }
  if (
    !head.manifest &&
    settings.rank === 1 &&
    (asked.rank ?? asked.metric ?? asked.p) === undefined
  ) {
    warnings.push(
      `${filled[0]?.name} has three axes, so its rows were taken for subspaces of rank 1; if they are plain vectors, drop the collection, and import array.squeeze(1)`,
    );
  }
  if (request.rows && rowsNeeded) {
    throw invalid(
      `the input has ${request.rows - rowsNeeded} rows, but the first ${request.rows} were asked for; lower --rows, or leave it out`,
    );
  }
  return {
    settings,
    schema,
    ranges: filled.flatMap((file) => file.ranges),
    trainingRanges: await readTraining(read, request.trainingFiles, settings, {
      idColumn,
      vectorColumn,
    }),
    queryRanges: await readQueryFiles(read, request.queryFiles, settings, {
      idColumn,
      vectorColumn,
    }),
    hasIds: filled[0]?.idType !== undefined,
    warnings,
  };
}

/** A file of long vectors holds bases too, if it is given their rank. */
function lengthsOf(file: FileOutline, askedRank: number | undefined): Lengths {
  const rank = askedRank ?? file.rank;
  const dimension = file.dimension / (rank ?? 1);
  if (Number.isInteger(dimension)) return { dimension, rank };
  throw invalid(
    `${file.name} has ${file.dimension} values in a row, which do not make ${rank} vectors; check the rank`,
  );
}

/** Numbers the read tasks in the order in which they are asked for. */
function reader(work: BuildWork): Read {
  let count = 0;
  return async (files, how) => {
    const { rangeBytes } = work.budget;
    const tasks = files.map(
      (file): ReadTask => ({
        kind: "read",
        output: work.keys.outline(count++),
        file,
        rangeBytes,
        ...how,
      }),
    );
    const [only] = tasks.length === 1 ? tasks : [];
    await (only
      ? runAlone(work, only)
      : runTogether(work, tasks, { step: "read", unit: "steps", sizes: tasks.map(() => 1) }));
    return mapInTurns(tasks, (task) => readOutline(work.store, task));
  };
}

/** For a reindex, which reads no other files. A decoder alone needs fewer rows than its index. */
export async function readTrainingFiles(
  work: BuildWork,
  { trainingFiles, queryFiles }: Pick<ImportRequest, "trainingFiles" | "queryFiles">,
  settings: Settings,
  isForDecoder: boolean,
): Promise<Pick<BuildInput, "trainingRanges" | "queryRanges">> {
  const read = reader(work);
  const readRows = isForDecoder ? readVectorsOnly : readTraining;
  return {
    trainingRanges: await readRows(read, trainingFiles, settings, {}),
    queryRanges: await readQueryFiles(read, queryFiles, settings, {}),
  };
}

export function noRowsForTraining(): Error {
  return invalid(
    "there are no rows to encode, so the training file would go unused; import rows with it",
  );
}

async function readVectorsOnly(
  read: Read,
  files: readonly InputFile[],
  settings: Settings,
  columns: ReadOptions,
): Promise<InputRange[]> {
  // The column options describe the files to import. They apply here only if they are needed.
  const outlines = await read(files, {
    options: { attributes: false },
    fallbackOptions: { ...columns, attributes: false },
    dimension: rowLengthOf(settings),
  });
  for (const outline of outlines) checkDimension(outline, settings, "the input");
  return outlines.flatMap((outline) => outline.ranges);
}

const readQueryFiles: typeof readVectorsOnly = async (read, files, settings, columns) => {
  if (files.length === 0) return [];
  const ranges = await readVectorsOnly(read, files, { ...settings, rank: undefined }, columns);
  if (countRows(ranges) >= LEAST_SAMPLE_QUERIES) return ranges;
  throw invalid(
    `${files[0]?.name} has ${countRows(ranges)} queries, but training needs at least ${LEAST_SAMPLE_QUERIES}; give a larger file, or none`,
  );
};

const readTraining: typeof readVectorsOnly = async (read, files, settings, columns) => {
  if (files.length === 0) return [];
  const ranges = await readVectorsOnly(read, files, settings, columns);
  const least = leastRowsFor(settings);
  if (settings.index !== "Flat" && countRows(ranges) < least) {
    throw invalid(
      `${files[0]?.name} has ${countRows(ranges)} rows, but index "${settings.index}" needs at least ${least} to train on; give a larger file, or none`,
    );
  }
  return ranges;
};

function checkDimension(file: FileOutline, lengths: Lengths, other: string): void {
  const dimension = rowLengthOf(lengths);
  const { rank } = file;
  if (rank !== undefined && (rank !== lengths.rank || file.dimension !== dimension)) {
    const bases = describeRowLength({ rank, dimension: file.dimension / rank });
    const wanted = lengths.rank ? describeRowLength(lengths) : `points of dimension ${dimension}`;
    throw invalid(`${file.name} has ${bases}, but ${other} has ${wanted}`);
  }
  if (file.dimension === dimension) return;
  const hint =
    file.dimension === dimension + 1 && !file.idType
      ? "; if one column is an id, name it with --id-column"
      : "";
  throw invalid(
    `${file.name} has dimension ${file.dimension}, but ${other} has ${describeRowLength(lengths)}${hint}`,
  );
}

function checkIds(file: FileOutline, first: FileOutline, settings: Settings): void {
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

function warningsAbout({ name, otherColumns, metric }: FileOutline, settings: Settings): string[] {
  const warnings: string[] = [];
  if (otherColumns.length > 0) {
    const shown = otherColumns.slice(0, 8).map(show).join(", ");
    const rest = otherColumns.length > 8 ? ` and ${otherColumns.length - 8} more` : "";
    warnings.push(
      `${name}: no attribute can hold ${shown}${rest}, which ${otherColumns.length > 1 ? "are" : "is"} left out`,
    );
  }
  if (metric && metric !== settings.metric) {
    warnings.push(
      `${name} is meant for the metric ${metric}, but the collection has ${settings.metric}`,
    );
  }
  return warnings;
}
