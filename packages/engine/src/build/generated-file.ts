import { invalid, NearfieldError, parseGeneratedInput, type RowBatch } from "@nearfield/common";
import type { ReadOptions, VectorFile } from "@nearfield/formats";
import { GENERATED_DIMENSION, generateRows, Runtime } from "@nearfield/native";

export interface GenerateOptions {
  /** The threads that draw the rows. Default: threads of the file's own, which end with it. */
  runtime?: Runtime;
  signal?: AbortSignal;
}

/** `generated:sift:ROWS[:SEED]`, as if it were a file. */
export function openGenerated(name: string, options: ReadOptions & GenerateOptions): VectorFile {
  const { rows: rowCount, seed } = parseGeneratedInput(name);
  if (options.idColumn !== undefined || options.vectorColumn !== undefined) {
    throw invalid(`${name} has no columns; leave out --id-column and --vector-column`);
  }
  const runtime = options.runtime ?? new Runtime();
  let rowsRead = 0;

  async function readRows(first: number, count: number): Promise<RowBatch> {
    if (first + count > rowCount) {
      throw new NearfieldError("internal", `asked for ${count} rows from row ${first} of ${name}`);
    }
    const vectors = await generateRows(runtime, { seed, first, count }, { signal: options.signal });
    return { count, dimension: GENERATED_DIMENSION, vectors };
  }

  return {
    name,
    dimension: GENERATED_DIMENSION,
    elementType: "uint8",
    rowCount,
    otherColumns: [],
    readRows,
    async *batches(maxRows) {
      while (rowsRead < rowCount) {
        const batch = await readRows(rowsRead, Math.min(maxRows, rowCount - rowsRead));
        rowsRead += batch.count;
        yield batch;
      }
    },
    fractionRead: () => rowsRead / rowCount,
    async close() {
      if (!options.runtime) runtime.close();
    },
  };
}
