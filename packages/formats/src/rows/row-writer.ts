import type { Row } from "@nearfield/common";
import { createFileWriter, type FileWriter, formatOf } from "../io/file-writer.ts";
import type { RowEncoder, RowFile, RowFileOptions } from "./row-encoder.ts";
import { csvEncoder, jsonLinesEncoder } from "./row-text.ts";
import { npyEncoder, vecsEncoder } from "./vector-encoders.ts";

export interface RowWriter extends FileWriter<readonly Row[]> {
  /** One line for each thing that the rows so far have and the file does not keep. */
  warnings(): string[];
}

const ENCODERS = new Map<string, (file: RowFile) => RowEncoder | Promise<RowEncoder>>([
  [".jsonl", jsonLinesEncoder],
  [".csv", csvEncoder],
  [".parquet", async (file) => (await import("./parquet-encoder.ts")).parquetEncoder(file)],
  [".npy", npyEncoder],
  [".fvecs", (file) => vecsEncoder(file, "float32")],
  [".bvecs", (file) => vecsEncoder(file, "uint8")],
]);

/** Writes rows in the format that the extension of `path` names. */
export async function createRowWriter(path: string, options: RowFileOptions): Promise<RowWriter> {
  const losses = new Set<string>();
  const file: RowFile = { ...options, path, warn: (loss) => losses.add(loss) };
  const encoder = await formatOf(path, ENCODERS, "rows")(file);
  if (!options.hasVectors) file.warn("holds no vectors, as the collection keeps only codes");
  return {
    ...(await createFileWriter(path, encoder, (rows) => rows.length)),
    warnings: () => Array.from(losses, (loss) => `${path} ${loss}`),
  };
}
