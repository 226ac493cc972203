import type {
  AttributeInfo,
  AttributeType,
  AttributeValue,
  ElementType,
  Row,
} from "@nearfield/common";
import type { ColumnSource, SchemaElement } from "hyparquet-writer";
import { attributeOf } from "../attributes/attribute-text.ts";
import { CONTENTS } from "../attributes/cell-reader.ts";
import { contentOf } from "../attributes/typed-cells.ts";
import { quote } from "../errors.ts";
import { toFloat32 } from "../float16.ts";
import {
  GROUP_VALUES,
  idValueType,
  listOf,
  ParquetStream,
  TEXT,
  type ValueType,
} from "../io/parquet-stream.ts";
import {
  attributeColumns,
  changedAttribute,
  checkColumns,
  type RowEncoder,
  type RowFile,
  vectorAs,
} from "./row-encoder.ts";

const COORDINATES: Record<ElementType, ValueType> = {
  float32: { type: "FLOAT" },
  float16: { type: "FIXED_LEN_BYTE_ARRAY", type_length: 2, logical_type: { type: "FLOAT16" } },
  uint8: { type: "INT32", converted_type: "UINT_8" },
  int8: { type: "INT32", converted_type: "INT_8" },
};

const SCALARS: Record<Exclude<AttributeType, "strings">, ValueType> = {
  integer: { type: "INT64" },
  float: { type: "DOUBLE" },
  boolean: { type: "BOOLEAN" },
  string: TEXT,
};

export function parquetEncoder(file: RowFile): RowEncoder {
  const stream = new ParquetStream(schemaOf(file));
  const rowGroupSize = Math.ceil(GROUP_VALUES / (file.dimension + file.attributes.length));

  return {
    *encode(rows) {
      checkColumns(file, rows);
      for (let start = 0; start < rows.length; start += rowGroupSize) {
        yield stream.writeGroup(columnsOf(file, rows.slice(start, start + rowGroupSize)));
      }
    },
    footer: () => stream.finish(),
  };
}

function schemaOf(file: RowFile): SchemaElement[] {
  const columnCount = 1 + Number(file.hasVectors) + attributeColumns(file).length;
  return [
    { name: "root", num_children: columnCount },
    { name: "id", repetition_type: "REQUIRED", ...idValueType(file.idType) },
    ...(file.hasVectors ? listOf("vector", COORDINATES[file.elementType]) : []),
    ...file.attributes.flatMap(({ name, type }): SchemaElement[] =>
      type === "strings"
        ? listOf(name, TEXT)
        : [{ name, repetition_type: "OPTIONAL", ...SCALARS[type] }],
    ),
  ];
}

function columnsOf(file: RowFile, rows: readonly Row[]): ColumnSource[] {
  const columns: ColumnSource[] = [{ name: "id", data: rows.map(({ id }) => id) }];
  if (file.hasVectors) {
    const data = rows.map((row) =>
      Array.from(toFloat32(vectorAs(file.elementType, row, file.path))),
    );
    // Floats hardly repeat or compress, and trying is most of the work.
    const asTheyAre = { encoding: "PLAIN", codec: "UNCOMPRESSED" } as const;
    columns.push({ name: "vector", data, ...(file.elementType.startsWith("float") && asTheyAre) });
  }
  for (const attribute of file.attributes) {
    const { name } = attribute;
    const data = rows.map((row) => cellOf(file, attribute, attributeOf(row.attributes, name)));
    columns.push({ name, data });
  }
  return columns;
}

function cellOf(file: RowFile, { name, type }: AttributeInfo, value: AttributeValue | undefined) {
  if (value === undefined) return null;
  if (contentOf(value) !== CONTENTS[type]) throw changedAttribute(name);
  if (type === "integer" && typeof value === "number") {
    if (!Number.isSafeInteger(value)) throw changedAttribute(name);
    return BigInt(value);
  }
  if (type !== "float" || typeof value !== "bigint") return value;
  if (BigInt(Number(value)) !== value) {
    file.warn(
      `rounds the integers above 2^53 in the float attribute ${quote(name)}; .jsonl keeps them`,
    );
  }
  return Number(value);
}
