import { createFileWriter, type FileWriter, formatOf } from "../io/file-writer.ts";
import { ENCODERS, type ResultOptions } from "./encoders.ts";
import { queryCountOf, type ResultPart } from "./hit-text.ts";

/** Queries are numbered from 0 across batches. */
export type ResultWriter = FileWriter<ResultPart>;

/** Writes search results in the format that the extension of `path` names. */
export async function createResultWriter(
  path: string,
  options: ResultOptions,
): Promise<ResultWriter> {
  const encoder = formatOf(path, ENCODERS, "results")(path, options);
  return createFileWriter(path, encoder, (part) => queryCountOf(part) - (part.continues ? 1 : 0));
}
