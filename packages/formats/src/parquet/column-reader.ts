// hyparquet's own entry points decode a whole row group into JavaScript arrays, and pyarrow puts a million rows in
// a group: 6 GB at 768 dimensions. So this drives its page decoder, and holds one page of a column at a time.

import type { ColumnMetaData, SchemaTree } from "hyparquet";
import { assembleNested } from "hyparquet/src/assemble.js";
import { parquetHeader, readPage } from "hyparquet/src/column.js";
import { convert } from "hyparquet/src/convert.js";
import { compressors } from "hyparquet-compressors";
import type { ByteSource } from "../io/byte-source.ts";
import { viewOf } from "../io/input.ts";
import { integerOfDecimal, isWholeDecimal, parsersFor } from "./values.ts";

type Decoder = Parameters<typeof readPage>[2];
type Decoded = Parameters<typeof convert>[0];
type PageHeader = ReturnType<typeof parquetHeader>;

/** A page header does not state its length. Only statistics of long strings make it exceed the first guess. */
const HEADER_GUESSES_BYTES = [1 << 10, 1 << 16, 1 << 24];

/** Reads the cells of one column of one row group, in order. */
export class ColumnReader {
  readonly #pages: AsyncGenerator<ArrayLike<unknown>>;
  #page: ArrayLike<unknown> = [];
  #taken = 0;

  /** `schemaPath` runs from the root of the schema to the column's values. */
  constructor(source: ByteSource, chunk: ColumnMetaData, schemaPath: SchemaTree[]) {
    this.#pages = pagesOf(source, chunk, schemaPath);
  }

  /** Stores the next cell of the column at `position` in each of `rows`. */
  async fill(rows: readonly unknown[][], position: number): Promise<void> {
    for (const cells of rows) {
      while (this.#taken === this.#page.length) {
        const next = await this.#pages.next();
        if (next.done) throw new Error("a column has fewer values than its row group has rows");
        this.#page = next.value;
        this.#taken = 0;
      }
      cells[position] = this.#page[this.#taken++];
    }
  }
}

async function* pagesOf(
  source: ByteSource,
  chunk: ColumnMetaData,
  schemaPath: SchemaTree[],
): AsyncGenerator<ArrayLike<unknown>> {
  const field = schemaPath[1] as SchemaTree;
  const values = schemaPath.at(-1) as SchemaTree;
  const parsers = parsersFor(values.element);
  // hyparquet would round these to floats, so it is asked for them as they are stored.
  const isWhole = values === field && isWholeDecimal(values.element);
  const decoder: Decoder = {
    pathInSchema: chunk.path_in_schema,
    type: chunk.type,
    codec: chunk.codec,
    element: isWhole ? { ...values.element, converted_type: undefined } : values.element,
    utf8: !isWhole,
    schemaPath,
    parsers,
    compressors,
  };
  const isList = schemaPath.slice(1).some(({ element }) => element.repetition_type === "REPEATED");

  function assemble(rows: Decoded): ArrayLike<unknown> {
    if (isWhole) return Array.from(rows, integerOfDecimal);
    const columns = new Map([[values.path.join("."), rows]]);
    assembleNested(columns, field, parsers);
    return columns.get(field.element.name) ?? [];
  }

  let offset = Number(chunk.dictionary_page_offset || chunk.data_page_offset);
  const end = offset + Number(chunk.total_compressed_size);
  if (offset < 0 || end > source.sizeBytes) throw new Error("a column lies outside the file");
  let dictionary: Decoded | undefined;
  // A list can go on in the next page, so the last one of each page is held back.
  let heldBack: unknown[] = [];

  while (offset < end) {
    const { header, headerBytes } = await readHeader(source, offset, end);
    const bodyBytes = header.compressed_page_size;
    if (!(bodyBytes >= 0 && offset + headerBytes + bodyBytes <= end))
      throw new Error("a page overruns its column");
    const body = await source.read(offset + headerBytes, bodyBytes);
    offset += headerBytes + bodyBytes;

    const { data = [] } = readPage(
      { view: viewOf(body), offset: 0 },
      header,
      decoder,
      dictionary,
      heldBack,
      0,
    );
    if (header.type === "DICTIONARY_PAGE") {
      dictionary = convert(data, decoder);
    } else {
      heldBack = isList && Array.isArray(data) ? data.splice(-1) : [];
      yield assemble(data);
    }
  }
  yield assemble(heldBack);
}

async function readHeader(
  source: ByteSource,
  offset: number,
  end: number,
): Promise<{ header: PageHeader; headerBytes: number }> {
  for (const guess of HEADER_GUESSES_BYTES) {
    const length = Math.min(guess, end - offset);
    const reader = { view: viewOf(await source.read(offset, length)), offset: 0 };
    const isAll = length === end - offset;
    try {
      const header = parquetHeader(reader);
      // The parser also stops, without complaint, where its input does.
      if (reader.offset < length || isAll) return { header, headerBytes: reader.offset };
    } catch {
      if (isAll) break;
    }
  }
  throw new Error(`the page header at byte ${offset} cannot be read`);
}
