import {
  type FileMetaData,
  parquetMetadataAsync,
  parquetSchema,
  type RowGroup,
  type SchemaTree,
} from "hyparquet";
import { badFile, damagedFile, FETCH_AGAIN, quote } from "../errors.ts";
import type { ByteSource } from "../io/byte-source.ts";
import { bufferOf } from "../io/input.ts";
import type { Table, TableRow } from "../table/table.ts";
import { ColumnReader } from "./column-reader.ts";
import { columnOf, pathToValues } from "./schema.ts";

const SIGNATURE = "PAR1";
const CHUNK_ROWS = 1000;
/** Makes the chunks shorter where rows are wide. */
const CHUNK_VALUES = 1 << 20;

export async function openParquet(source: ByteSource): Promise<Table> {
  const { metadata, root } = await readFooter(source);

  function openColumn(group: RowGroup, position: number) {
    const field = root.children[position] as SchemaTree;
    const path = pathToValues(field);
    if (path === undefined) {
      const problem = `column ${quote(field.element.name)} has several fields`;
      throw badFile(source.name, `${problem}; save the id and the vector as columns of their own`);
    }
    const chunk = group.columns.find(
      ({ meta_data }) => meta_data?.path_in_schema[0] === field.element.name,
    )?.meta_data;
    if (chunk === undefined) throw new Error("a row group lacks a column");
    return {
      position,
      valueCount: Number(chunk.num_values),
      reader: new ColumnReader(source, chunk, [root, ...path]),
    };
  }

  async function* rows(wanted: readonly number[]): AsyncGenerator<TableRow[]> {
    let rowsRead = 0;
    // Small row groups are joined, so that the first chunk is a fair sample.
    let chunk: TableRow[] = [];
    try {
      for (const group of metadata.row_groups) {
        const columns = wanted.map((position) => openColumn(group, position));
        const groupRows = Number(group.num_rows);
        const groupValues = columns.reduce((sum, column) => sum + column.valueCount, 0);
        const chunkRows = Math.min(CHUNK_ROWS, Math.ceil((CHUNK_VALUES * groupRows) / groupValues));

        for (let left = groupRows; left > 0; ) {
          const count = Math.min(left, Math.max(1, chunkRows - chunk.length));
          if (!(count > 0)) throw new Error("a row group has no values");
          const cellsByRow = Array.from(
            { length: count },
            () => new Array<unknown>(root.children.length),
          );
          for (const { reader, position } of columns) await reader.fill(cellsByRow, position);
          for (const cells of cellsByRow) chunk.push({ place: rowsRead++, cells });
          left -= count;
          if (chunk.length < chunkRows) continue;
          yield chunk;
          chunk = [];
        }
      }
    } catch (error) {
      throw damagedFile(source.name, "Parquet", error, `from row ${rowsRead}`);
    }
    if (chunk.length > 0) yield chunk;
  }

  return {
    name: source.name,
    columns: root.children.map(columnOf),
    hasHeader: true,
    placeUnit: "row",
    cellForm: "typed",
    rowCount: Number(metadata.num_rows),
    rows,
    close: () => source.close(),
  };
}

async function readFooter(
  source: ByteSource,
): Promise<{ metadata: FileMetaData; root: SchemaTree }> {
  const tail = await source.read(source.sizeBytes - SIGNATURE.length, SIGNATURE.length);
  if (bufferOf(tail).toString("latin1") !== SIGNATURE) {
    const problem = `the Parquet footer is missing, so the file is truncated; ${FETCH_AGAIN}`;
    throw badFile(source.name, problem, `byte ${source.sizeBytes}`);
  }
  try {
    const metadata = await parquetMetadataAsync({
      byteLength: source.sizeBytes,
      slice: async (start, end = source.sizeBytes) =>
        new Uint8Array(await source.read(start, end - start)).buffer,
    });
    const groupRows = metadata.row_groups.map((group) => group.num_rows);
    if (
      groupRows.some((rows) => rows < 0) ||
      groupRows.reduce((sum, rows) => sum + rows, 0n) !== metadata.num_rows
    ) {
      throw new Error("the row groups do not add up to the row count");
    }
    const root = parquetSchema(metadata);
    if (new Set(root.children.map(({ element }) => element.name)).size < root.children.length) {
      throw badFile(source.name, "two columns have the same name; rename one of them");
    }
    return { metadata, root };
  } catch (error) {
    throw damagedFile(source.name, "Parquet", error, "footer");
  }
}
