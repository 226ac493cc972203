import { openBigAnn } from "./binary/big-ann.ts";
import type { Matrix, MatrixRole } from "./binary/matrix.ts";
import { matrixFile } from "./binary/matrix-file.ts";
import { openNpy } from "./binary/npy.ts";
import { openVecs } from "./binary/vecs.ts";
import { badFile, closeOnError } from "./errors.ts";
import { decompress, detectFormat, type Format } from "./format.ts";
import { type ByteSource, openLocalFile } from "./io/byte-source.ts";
import { type Input, plainInput } from "./io/input.ts";
import type { Table } from "./table/table.ts";
import { openTableFile } from "./table/table-file.ts";
import { openJsonLines } from "./text/json-lines.ts";
import type { ReadOptions, VectorFile } from "./vector-file.ts";

interface Detected {
  source: ByteSource;
  input: Input;
  format: Format;
}

/** Opens a file of vectors. A `ByteSource` is closed with the file, or at once if the file is refused. */
export function openVectorFile(
  file: string | ByteSource,
  options: ReadOptions = {},
): Promise<VectorFile> {
  return withFormat(file, async (detected) => {
    const { source, format } = detected;
    const table = await openTable(detected);
    if (table !== undefined) return openTableFile(table, options);

    if (options.idColumn !== undefined) {
      throw badFile(
        source.name,
        "this format holds no ids, so its rows are numbered in order; leave out --id-column",
      );
    }
    if (options.vectorColumn !== undefined && format.kind !== "hdf5") {
      throw badFile(source.name, "this format holds only vectors; leave out --vector-column");
    }
    return matrixFile(await openMatrix(detected, options.role ?? "base", options));
  });
}

export function openNeighbourMatrix(file: string | ByteSource): Promise<Matrix> {
  return withFormat(file, (detected) => openMatrix(detected, "neighbours"), "neighbours");
}

async function withFormat<T>(
  file: string | ByteSource,
  open: (detected: Detected) => Promise<T>,
  role?: MatrixRole,
): Promise<T> {
  const source = typeof file === "string" ? await openLocalFile(file) : file;
  const input = await closeOnError(source, () => decompress(plainInput(source)));
  return closeOnError(input, async () =>
    open({ source, input, format: await detectFormat(input, role) }),
  );
}

// Readers that need a library are imported on demand, because start-up time counts.

async function openTable({ source, input, format }: Detected): Promise<Table | undefined> {
  switch (format.kind) {
    case "jsonl":
      return openJsonLines(input);
    case "delimited":
      return (await import("./text/delimited.ts")).openDelimited(input);
    case "parquet":
      return (await import("./parquet/parquet.ts")).openParquet(source);
    default:
      return undefined;
  }
}

async function openMatrix(
  { source, input, format }: Detected,
  role: MatrixRole,
  { vectorColumn: dataSet, rowsNeeded }: ReadOptions = {},
): Promise<Matrix> {
  switch (format.kind) {
    case "vecs":
      return openVecs(input, format.type, role, rowsNeeded);
    case "big-ann":
      return openBigAnn(input, format.type, role, rowsNeeded);
    case "npy":
      return openNpy(input, role);
    case "hdf5":
      return (await import("./binary/hdf5.ts")).openHdf5(source, role, dataSet);
    default:
      throw badFile(
        source.name,
        "ground truth is not read from tables; give an .ivecs, .ibin, .npy or .hdf5 file",
      );
  }
}
