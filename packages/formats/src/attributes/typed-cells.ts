// The cells of JSON and Parquet, which have types of their own and are never converted.

import type { AttributeType, AttributeValue } from "@nearfield/common";
import { CellError } from "../table/table.ts";
import { type CellReader, CONTENTS, type Content, isInt64, isStringList } from "./cell-reader.ts";

/** Data frames write NaN for a missing number. */
export function isMissing(cell: unknown): boolean {
  return cell === null || cell === undefined || Number.isNaN(cell);
}

/** Undefined if no attribute can hold it. */
export function contentOf(cell: unknown): Content | undefined {
  if (typeof cell === "number" || typeof cell === "bigint") return "numbers";
  if (typeof cell === "boolean") return "booleans";
  if (typeof cell === "string") return "strings";
  return isStringList(cell) ? "lists of strings" : undefined;
}

export function typedCellReader(declared: AttributeType | undefined): CellReader {
  let expected = declared && CONTENTS[declared];
  return (cell) => {
    if (isMissing(cell)) return undefined;
    const content = contentOf(cell);
    if (content === undefined) {
      const found = Array.isArray(cell) ? "a list of other things than strings" : "an object";
      throw new CellError(`no attribute can hold ${found}; write it as a string, or remove it`);
    }
    expected ??= content;
    if (content !== expected) {
      const holder = declared ? "the attribute holds" : "earlier rows have";
      throw new CellError(`${holder} ${expected}, not ${content}; give all its values one type`);
    }
    if (typeof cell !== "bigint" || isInt64(cell)) return cell as AttributeValue;
    if (declared === "float") return Number(cell);
    const cure = "write it as a string, or have it rounded with --attribute-type NAME=float";
    throw new CellError(`the integer does not fit in 64 signed bits; ${cure}`);
  };
}
