import type { IdType } from "@nearfield/common";
import { ByteWriter, type ColumnSource, ParquetWriter, type SchemaElement } from "hyparquet-writer";

export type ValueType = Omit<SchemaElement, "name">;

/** The writer holds a row group as JavaScript arrays, so this bounds its memory. */
export const GROUP_VALUES = 1 << 20;

export const TEXT: ValueType = { type: "BYTE_ARRAY", converted_type: "UTF8" };

export function idValueType(idType: IdType): ValueType {
  return idType === "string" ? TEXT : { type: "INT64", converted_type: "UINT_64" };
}

export function listOf(name: string, element: ValueType): SchemaElement[] {
  return [
    { name, repetition_type: "OPTIONAL", converted_type: "LIST", num_children: 1 },
    { name: "list", repetition_type: "REPEATED", num_children: 1 },
    { name: "element", repetition_type: "REQUIRED", ...element },
  ];
}

/** Each call gives the next bytes of a Parquet file. */
export class ParquetStream {
  readonly #bytes = new ByteWriter();
  readonly #writer: ParquetWriter;

  constructor(schema: SchemaElement[]) {
    this.#writer = new ParquetWriter({ writer: this.#bytes, schema, statistics: false });
  }

  writeGroup(columnData: ColumnSource[]): Uint8Array {
    this.#writer.write({ columnData, rowGroupSize: GROUP_VALUES });
    return this.#drain();
  }

  finish(): Uint8Array {
    this.#writer.finish();
    return this.#drain();
  }

  /** The writer goes on counting offsets in the file. */
  #drain(): Uint8Array {
    const encoded = new Uint8Array(this.#bytes.getBuffer());
    this.#bytes.index = 0;
    return encoded;
  }
}
