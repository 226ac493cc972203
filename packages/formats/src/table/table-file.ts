import { AttributeBuilder, type Id, type RowBatch, VECTOR_ARRAYS } from "@nearfield/common";
import { AttributeDecoder, mayBeAttribute } from "../attributes/attribute-decoder.ts";
import { rowsPerBatch } from "../checks.ts";
import type { ReadOptions, VectorFile } from "../vector-file.ts";
import { assignRoles } from "./column-roles.ts";
import { RowDecoder } from "./row-decoder.ts";
import type { Table, TableRow } from "./table.ts";

/** Ends a batch early, so that long texts cannot exhaust memory. */
const MAX_BATCH_TEXT_LENGTH = 16 << 20;

/** The rows of `table` as vectors, ids and attributes. */
export async function openTableFile(table: Table, options: ReadOptions): Promise<VectorFile> {
  const file = { name: table.name, close: () => table.close() };
  if (table.columns.length === 0) {
    const nothing = {
      dimension: 0,
      elementType: "float32",
      rowCount: 0,
      otherColumns: [],
    } as const;
    return { ...file, ...nothing, async *batches() {}, fractionRead: () => 1 };
  }

  const roles = assignRoles(table, options);
  const wanted = new Set([...roles.vector.positions, roles.id, roles.index]);
  const withAttributes = options.attributes ?? options.role !== "queries";
  table.columns.forEach((column, position) => {
    if (withAttributes && mayBeAttribute(column, options)) wanted.add(position);
  });
  const chunks = table.rows([...wanted].filter((position) => position !== undefined));
  const nextChunk = async (): Promise<TableRow[] | undefined> => (await chunks.next()).value;
  let chunk = await nextChunk();
  const decoder = new RowDecoder(table, roles, chunk ?? [], options);
  const attributes = withAttributes
    ? new AttributeDecoder(table, decoder, chunk ?? [], options)
    : undefined;
  const { dimension, elementType, idType } = decoder;
  let rowsRead = 0;

  async function* batches(maxRows: number): AsyncGenerator<RowBatch> {
    const step = rowsPerBatch(maxRows, dimension * VECTOR_ARRAYS[elementType].BYTES_PER_ELEMENT);
    let builder: BatchBuilder | undefined;
    for (; chunk !== undefined; chunk = await nextChunk()) {
      for (const row of chunk) {
        builder ??= new BatchBuilder(decoder, attributes, step);
        builder.add(row);
        rowsRead++;
        if (builder.count < step && builder.textLength < MAX_BATCH_TEXT_LENGTH) continue;
        yield builder.build();
        builder = undefined;
      }
    }
    if (builder !== undefined) yield builder.build();
  }

  return {
    ...file,
    dimension,
    elementType,
    idType,
    otherColumns: attributes?.otherColumns ?? [],
    rowCount: table.rowCount,
    batches,
    fractionRead: () =>
      table.rowCount ? rowsRead / table.rowCount : (table.fractionRead?.() ?? 1),
  };
}

class BatchBuilder {
  count = 0;
  /** Of the attributes. */
  textLength = 0;
  readonly #attributeDecoder: AttributeDecoder | undefined;
  readonly #attributes: AttributeBuilder;
  readonly #decoder: RowDecoder;
  readonly #vectors: RowBatch["vectors"];
  readonly #ids: Id[] = [];

  constructor(
    decoder: RowDecoder,
    attributeDecoder: AttributeDecoder | undefined,
    capacityRows: number,
  ) {
    this.#attributeDecoder = attributeDecoder;
    this.#attributes = new AttributeBuilder(capacityRows);
    this.#decoder = decoder;
    this.#vectors = new VECTOR_ARRAYS[decoder.elementType](capacityRows * decoder.dimension);
  }

  add(row: TableRow): void {
    this.#decoder.decodeVector(row, this.#vectors, this.count * this.#decoder.dimension);
    const id = this.#decoder.decodeId(row);
    if (id !== undefined) this.#ids.push(id);
    this.textLength += this.#attributeDecoder?.decode(row, this.#attributes, this.count) ?? 0;
    this.count++;
  }

  build(): RowBatch {
    const { dimension, idType } = this.#decoder;
    const length = this.count * dimension;
    const vectors =
      length === this.#vectors.length ? this.#vectors : this.#vectors.slice(0, length);
    const attributes = this.#attributes.finish().map((column) => ({
      ...column,
      tags: column.tags.slice(0, this.count),
      values: column.values.slice(0, this.count),
    }));
    const batch: RowBatch = { count: this.count, dimension, vectors };
    if (attributes.length > 0) batch.attributes = attributes;
    if (idType === undefined) return batch;
    return {
      ...batch,
      ids: idType === "string" ? this.#ids.map(String) : BigUint64Array.from(this.#ids, BigInt),
    };
  }
}
