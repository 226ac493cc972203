import type { AttributeType, AttributeValue } from "@nearfield/common";

/** Reads one column's cells in order. Gives undefined for a missing value, and throws `CellError`. */
export type CellReader = (cell: unknown) => AttributeValue | undefined;

/** An attribute's type, as far as it can be refused: integers and floats go together. */
export type Content = "numbers" | "booleans" | "strings" | "lists of strings";

export const CONTENTS: Record<AttributeType, Content> = {
  integer: "numbers",
  float: "numbers",
  boolean: "booleans",
  string: "strings",
  strings: "lists of strings",
};

export function isInt64(value: bigint): boolean {
  return BigInt.asIntN(64, value) === value;
}

export function isStringList(value: unknown): value is string[] {
  return Array.isArray(value) && value.every((item) => typeof item === "string");
}
