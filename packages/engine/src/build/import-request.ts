import { ID_TYPES, type ImportOptions, METRICS } from "@nearfield/common";
import * as z from "zod/mini";
import { folderOf } from "../catalog/keys.ts";
import { checkAskedSettings } from "../catalog/settings.ts";
import { checkInteger, invalid } from "../checks.ts";
import type { InputFile } from "./input-file.ts";

/** An import's options, without its files and its callbacks. */
export const importSettingsSchema = z.object({
  collection: z.string(),
  settings: z.object({
    metric: z.optional(z.enum(METRICS)),
    index: z.optional(z.string()),
    idType: z.optional(z.enum(ID_TYPES)),
    shards: z.optional(z.int()),
    replicas: z.optional(z.int()),
    codesOnly: z.optional(z.boolean()),
  }),
  idColumn: z.optional(z.string()),
  vectorColumn: z.optional(z.string()),
  seed: z.int(),
});

export type ImportRequest<File = InputFile> = z.infer<typeof importSettingsSchema> & {
  files: File[];
  trainingFiles: File[];
};

export type ImportChoices<Input> = Omit<ImportOptions, "train"> & { train?: Input };

/** Checks what can be checked without reading anything, and then finds the files. */
export async function toImportRequest<Input, File>(
  collection: string,
  inputs: readonly Input[],
  options: ImportChoices<Input>,
  toFiles: (input: Input) => Promise<File[]>,
): Promise<ImportRequest<File>> {
  folderOf(collection, "manifests");
  if (inputs.length === 0) throw invalid("an import needs the path of at least one file");
  const { idColumn, vectorColumn } = options;
  const request: ImportRequest<File> = {
    collection,
    settings: checkAskedSettings(options),
    idColumn: idColumn === undefined ? undefined : String(idColumn),
    vectorColumn: vectorColumn === undefined ? undefined : String(vectorColumn),
    seed: checkInteger("seed", options.seed ?? 0, 0, Number.MAX_SAFE_INTEGER),
    files: [],
    trainingFiles: [],
  };
  for (const input of inputs) request.files = request.files.concat(await toFiles(input));
  if (options.train) request.trainingFiles = await toFiles(options.train);
  return request;
}
