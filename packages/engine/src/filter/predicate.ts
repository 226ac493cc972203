import type { FilterTree } from "@nearfield/common";
import { type Column, type FilterColumns, findColumn } from "./columns.ts";
import { spellColumn, type Token, type TokenReader } from "./tokens.ts";
import { allOf, anyOf, leaf, not, ordering } from "./tree.ts";
import { isColumn, isValue, typeError, type Value, valueFor } from "./values.ts";

interface Comparison {
  test: "in" | "less" | "greater";
  negated: boolean;
}

const COMPARISONS = new Map<string, Comparison>([
  ["=", { test: "in", negated: false }],
  ["==", { test: "in", negated: false }],
  ["!=", { test: "in", negated: true }],
  ["<>", { test: "in", negated: true }],
  ["<", { test: "less", negated: false }],
  [">=", { test: "less", negated: true }],
  [">", { test: "greater", negated: false }],
  ["<=", { test: "greater", negated: true }],
]);

const MIRRORED = { in: "in", less: "greater", greater: "less" } as const;

/** One test of one column: whatever has no AND, OR or leading NOT of its own. */
export function readPredicate(tokens: TokenReader, columns: FilterColumns): FilterTree {
  if (isValue(tokens.peek())) return readValueFirst(tokens, columns);
  const column = readColumn(tokens, columns);

  const operator = tokens.peek();
  const comparison = acceptComparison(tokens);
  if (comparison) {
    checkComparable(column, comparison.test, operator);
    return compare(column, comparison, readValue(tokens, column));
  }
  if (tokens.accept("IS")) {
    return tokens.accept("NOT") ? not(readIs(tokens, column)) : readIs(tokens, column);
  }
  const negated = tokens.accept("NOT");
  const tree = readKeywordTest(tokens, column);
  if (tree) return negated ? not(tree) : tree;
  if (negated) throw tokens.unexpected("IN, BETWEEN or CONTAINS after NOT");
  if (column.type === "boolean") return leaf(column.name, "in", [true]);
  const tests = column.type === "strings" ? "CONTAINS" : "=, !=, <, <=, >, >=, IN, BETWEEN";
  throw tokens.unexpected(`${tests} or IS NULL after ${spellColumn(column.name)}`);
}

/** `1990 <= year`, or TRUE or FALSE alone. */
function readValueFirst(tokens: TokenReader, columns: FilterColumns): FilterTree {
  const value = tokens.take();
  const operator = tokens.peek();
  const comparison = acceptComparison(tokens);
  if (comparison) {
    const column = readColumn(tokens, columns);
    checkComparable(column, comparison.test, operator);
    const mirrored = { ...comparison, test: MIRRORED[comparison.test] };
    return compare(column, mirrored, valueFor(column, value));
  }
  if (value.kind === "keyword" && value.text === "TRUE") return allOf([]);
  if (value.kind === "keyword" && value.text === "FALSE") return anyOf([]);
  throw tokens.unexpected(
    "a comparison after this value; other tests start with the column, as in tags CONTAINS 'x'",
  );
}

function readKeywordTest(tokens: TokenReader, column: Column): FilterTree | undefined {
  const keyword = tokens.peek();
  if (tokens.accept("IN")) {
    checkComparable(column, "in", keyword);
    return leaf(column.name, "in", readList(tokens, column));
  }
  if (tokens.accept("BETWEEN")) {
    checkComparable(column, "less", keyword);
    const below = ordering(column.name, "less", readValue(tokens, column));
    tokens.expect("AND", "AND, as in BETWEEN 1 AND 5");
    return not(anyOf([below, ordering(column.name, "greater", readValue(tokens, column))]));
  }
  if (!tokens.accept("CONTAINS")) return undefined;
  if (column.type !== "strings") {
    throw typeError(column, keyword, "CONTAINS is for lists of strings, so use = or IN");
  }
  return leaf(column.name, "contains", [readValue(tokens, column)]);
}

/** What follows IS or IS NOT. Unlike a comparison, it is never unknown. */
function readIs(tokens: TokenReader, column: Column): FilterTree {
  const isNull = leaf(column.name, "null");
  if (tokens.accept("NULL")) return isNull;
  if (column.type === "boolean" && (tokens.isAt("TRUE") || tokens.isAt("FALSE"))) {
    return allOf([not(isNull), leaf(column.name, "in", [readValue(tokens, column)])]);
  }
  throw tokens.unexpected("NULL or NOT NULL after IS; compare with a value by = or !=");
}

function readList(tokens: TokenReader, column: Column): Value[] {
  tokens.expect("(", "a list in round brackets, as in IN (1, 2)");
  const values: Value[] = [];
  while (!tokens.accept(")")) {
    if (values.length > 0) tokens.expect(",", "a comma, or the ) that ends the list");
    values.push(readValue(tokens, column));
  }
  return values;
}

function readColumn(tokens: TokenReader, columns: FilterColumns): Column {
  const token = tokens.peek();
  if (!isColumn(token)) {
    const ifKeyword = token.kind === "keyword" ? ", in double quotes if it is a keyword" : "";
    throw tokens.unexpected(`the name of a column${ifKeyword}`);
  }
  const column = findColumn(columns, token);
  tokens.take();
  return column;
}

function readValue(tokens: TokenReader, column: Column): Value {
  const token = tokens.peek();
  if (!isValue(token) && !isColumn(token)) {
    throw tokens.unexpected("a value: a number, 'text', TRUE or FALSE");
  }
  const value = valueFor(column, token);
  tokens.take();
  return value;
}

function acceptComparison(tokens: TokenReader): Comparison | undefined {
  const { kind, text } = tokens.peek();
  const comparison = kind === "symbol" ? COMPARISONS.get(text) : undefined;
  if (comparison) tokens.take();
  return comparison;
}

function checkComparable(column: Column, test: Comparison["test"], operator: Token): void {
  if (column.type === "strings") {
    throw typeError(column, operator, `write ${spellColumn(column.name)} CONTAINS 'text'`);
  }
  if (column.type === "boolean" && test !== "in") {
    throw typeError(column, operator, "they have no order, so use = or !=");
  }
}

function compare({ name }: Column, { test, negated }: Comparison, value: Value): FilterTree {
  const tree = test === "in" ? leaf(name, test, [value]) : ordering(name, test, value);
  return negated ? not(tree) : tree;
}
