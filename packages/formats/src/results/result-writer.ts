import type { BatchResult } from "@nearfield/common";
import { createFileWriter, type FileWriter, formatOf } from "../io/file-writer.ts";
import { ENCODERS, type ResultOptions } from "./encoders.ts";
import { queryCountOf } from "./hit-text.ts";

/** Queries are numbered from 0 across batches. */
export type ResultWriter = FileWriter<BatchResult>;

/** Writes search results in the format that the extension of `path` names. */
export async function createResultWriter(
  path: string,
  options: ResultOptions,
): Promise<ResultWriter> {
  const encoder = formatOf(path, ENCODERS, "results")(path, options);
  return createFileWriter(path, encoder, queryCountOf);
}
