import {
  ATTRIBUTE_TYPES,
  COLLECTION_METRICS,
  checkGeneratedTotal,
  checkImportSettings,
  ID_TYPES,
  type ImportOptions,
  invalid,
} from "@nearfield/common";
import * as z from "zod/mini";
import type { InputFile } from "./input-file.ts";

/** An import's options, without its files and its callbacks. */
export const importSettingsSchema = z.object({
  collection: z.string(),
  settings: z.object({
    metric: z.optional(z.enum(COLLECTION_METRICS)),
    rank: z.optional(z.int()),
    p: z.optional(z.number()),
    index: z.optional(z.string()),
    bytesPerVector: z.optional(z.int()),
    idType: z.optional(z.enum(ID_TYPES)),
    shards: z.optional(z.int()),
    replicas: z.optional(z.int()),
    codesOnly: z.optional(z.boolean()),
  }),
  idColumn: z.optional(z.string()),
  vectorColumn: z.optional(z.string()),
  attributeTypes: z.optional(z.record(z.string(), z.enum(ATTRIBUTE_TYPES))),
  rows: z.optional(z.int()),
  seed: z.int(),
});

export type ImportRequest<File = InputFile> = z.infer<typeof importSettingsSchema> & {
  files: File[];
  trainingFiles: File[];
  queryFiles: File[];
};

export type ImportChoices<Input> = Omit<ImportOptions, "train" | "trainQueries"> & {
  train?: Input;
  trainQueries?: Input;
};

/** Checks what can be checked without reading anything, and then finds the files. */
export async function toImportRequest<Input, File>(
  collection: string,
  inputs: readonly Input[],
  options: ImportChoices<Input>,
  toFiles: (input: Input, rows?: number) => Promise<File[]>,
): Promise<ImportRequest<File>> {
  const settings = checkImportSettings(collection, options);
  if (inputs.length === 0) throw invalid("an import needs the path of at least one file");
  checkGeneratedTotal(inputs);
  const request: ImportRequest<File> = {
    ...settings,
    files: [],
    trainingFiles: [],
    queryFiles: [],
  };
  for (const input of inputs)
    request.files = request.files.concat(await toFiles(input, settings.rows));
  if (options.train) request.trainingFiles = await toFiles(options.train);
  if (options.trainQueries) request.queryFiles = await toFiles(options.trainQueries);
  return request;
}
