import { type Id, type RowBatch, VECTOR_ARRAYS } from "@nearfield/common";
import { rowsPerBatch } from "../checks.ts";
import type { ReadOptions, VectorFile } from "../vector-file.ts";
import { assignRoles } from "./column-roles.ts";
import { RowDecoder } from "./row-decoder.ts";
import type { Table, TableRow } from "./table.ts";

/** The rows of `table` as vectors and ids. */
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
  const chunks = table.rows([...wanted].filter((position) => position !== undefined));
  const nextChunk = async (): Promise<TableRow[] | undefined> => (await chunks.next()).value;
  let chunk = await nextChunk();
  const decoder = new RowDecoder(table, roles, chunk ?? [], options);
  const { dimension, elementType, idType, otherColumns } = decoder;
  let rowsRead = 0;

  async function* batches(maxRows: number): AsyncGenerator<RowBatch> {
    const step = rowsPerBatch(maxRows, dimension * VECTOR_ARRAYS[elementType].BYTES_PER_ELEMENT);
    let builder: BatchBuilder | undefined;
    for (; chunk !== undefined; chunk = await nextChunk()) {
      for (const row of chunk) {
        builder ??= new BatchBuilder(decoder, step);
        builder.add(row);
        rowsRead++;
        if (builder.count < step) continue;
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
    otherColumns,
    rowCount: table.rowCount,
    batches,
    fractionRead: () =>
      table.rowCount ? rowsRead / table.rowCount : (table.fractionRead?.() ?? 1),
  };
}

class BatchBuilder {
  count = 0;
  readonly #decoder: RowDecoder;
  readonly #vectors: RowBatch["vectors"];
  readonly #ids: Id[] = [];

  constructor(decoder: RowDecoder, capacityRows: number) {
    this.#decoder = decoder;
    this.#vectors = new VECTOR_ARRAYS[decoder.elementType](capacityRows * decoder.dimension);
  }

  add(row: TableRow): void {
    this.#decoder.decodeVector(row, this.#vectors, this.count * this.#decoder.dimension);
    const id = this.#decoder.decodeId(row);
    if (id !== undefined) this.#ids.push(id);
    this.count++;
  }

  build(): RowBatch {
    const { dimension, idType } = this.#decoder;
    const length = this.count * dimension;
    const vectors =
      length === this.#vectors.length ? this.#vectors : this.#vectors.slice(0, length);
    const batch = { count: this.count, dimension, vectors };
    if (idType === undefined) return batch;
    return {
      ...batch,
      ids: idType === "string" ? this.#ids.map(String) : BigUint64Array.from(this.#ids, BigInt),
    };
  }
}
