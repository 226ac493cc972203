import type { AttributeType } from "@nearfield/common";
import type { Column } from "./columns.ts";
import { echo, FilterError } from "./filter-error.ts";
import { spellColumn, type Token } from "./tokens.ts";

/** Integers are `bigint`, of any size. */
export type Value = bigint | number | boolean | string;

const CONTENTS: Record<AttributeType, string> = {
  integer: "numbers",
  float: "numbers",
  boolean: "booleans",
  string: "strings",
  strings: "lists of strings",
};

export function isValue({ kind, text }: Token): boolean {
  if (kind === "keyword") return text === "TRUE" || text === "FALSE" || text === "NULL";
  return kind === "string" || kind === "number";
}

export function isColumn({ kind }: Token): boolean {
  return kind === "word" || kind === "name";
}

/** The refusal of a use of `column` that its type rules out. */
export function typeError(column: Column, { offset }: Token, cure: string): FilterError {
  const problem = `${spellColumn(column.name)} holds ${CONTENTS[column.type]}`;
  return new FilterError(offset, `${problem}; ${cure}`);
}

/** The value of a token that stands where `column` needs one. */
export function valueFor(column: Column, token: Token): Value {
  const { kind, text, offset } = token;
  if (kind === "keyword" && text === "NULL") {
    const cure = `write ${spellColumn(column.name)} IS NULL, or IS NOT NULL`;
    throw new FilterError(offset, `a comparison with NULL is never true; ${cure}`);
  }
  if (column.type === "boolean") {
    if (kind === "keyword") return text === "TRUE";
    throw typeError(column, token, "compare it with TRUE or FALSE, without quotes");
  }
  if (column.type === "integer" || column.type === "float") {
    if (kind === "number") return numberOf(token);
    const cure = kind === "word" ? "not with another column" : "without quotes";
    throw typeError(column, token, `compare it with a number, ${cure}`);
  }
  if (kind === "string") return text;
  const literal = `'${echo(text.replaceAll("'", "''"))}'`;
  throw typeError(column, token, `put the value in single quotes: ${literal}`);
}

function numberOf({ text, offset }: Token): bigint | number {
  if (/^[-+]?\d+$/.test(text)) return BigInt(text);
  if (Number.isFinite(Number(text))) return Number(text);
  throw new FilterError(offset, `this number is too large; the limit is ${Number.MAX_VALUE}`);
}
