import type { Row } from "@nearfield/common";
import {
  csvAttributes,
  csvCell,
  csvHeader,
  jsonAttributesField,
} from "../attributes/attribute-text.ts";
import { textChunks } from "../io/file-writer.ts";
import { formatDistance } from "../results/hit-text.ts";
import { attributeColumns, checkColumns, type RowEncoder, type RowFile } from "./row-encoder.ts";

/** What reading delimited text would trim, turn into a line feed, or take for binary data. */
const FRAGILE_TEXT = /[ \t]$|\r|\n\ufeff|[^\t-\u{10ffff}]/u;

/** As a JSON array of the shortest decimals that read back as the same float32s. */
export function formatVector(vector: Float32Array): string {
  const format = (value: number) =>
    Math.abs(value) < 2 ** 24 && Number.isInteger(value) ? value : formatDistance(value);
  return `[${Array.from(vector, format).join(",")}]`;
}

/** `{"id":"17","vector":[1,2],"attributes":{"year":1990}}`, without a line break. */
export function formatRowAsJson({ id, vector, attributes }: Row): string {
  const vectorField = vector ? `,"vector":${formatVector(vector)}` : "";
  return `{"id":${JSON.stringify(String(id))}${vectorField}${jsonAttributesField(attributes)}}`;
}

export function jsonLinesEncoder(): RowEncoder {
  return {
    encode: (rows) =>
      textChunks(rows.length, (index) => `${formatRowAsJson(rows[index] as Row)}\n`),
  };
}

export function csvEncoder(file: RowFile): RowEncoder {
  const names = attributeColumns(file);
  const isFragile = (value: unknown) => typeof value === "string" && FRAGILE_TEXT.test(value);

  function formatLine({ id, vector, attributes }: Row): string {
    if (isFragile(id) || Object.values(attributes ?? {}).some(isFragile)) {
      file.warn(
        "has text with blanks at its end, carriage returns or control characters, " +
          "which an import of CSV does not keep; .jsonl and .parquet do",
      );
    }
    const vectorCell = vector ? `,"${formatVector(vector)}"` : "";
    return `${csvCell(id)}${vectorCell}${csvAttributes(attributes, names)}\n`;
  }

  return {
    header: () => Buffer.from(csvHeader(file.hasVectors ? "id,vector" : "id", names)),
    encode(rows) {
      checkColumns(file, rows);
      return textChunks(rows.length, (index) => formatLine(rows[index] as Row));
    },
  };
}
