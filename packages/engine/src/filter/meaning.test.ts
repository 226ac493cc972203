// Random filters are made together with their meaning in SQL, and compared with what the compiled
// tree means by the definition of `FilterTest`.

import type { FilterTree, FilterValue } from "@nearfield/common";
import fc from "fast-check";
import { expect, test } from "vitest";
import type { FilterColumns } from "./columns.ts";
import { compileFilter } from "./compile.ts";

type Scalar = bigint | number | boolean | string;
type Row = Record<string, Scalar | string[] | undefined>;
/** `null` is unknown. */
type Truth = boolean | null;

interface Expression {
  text: string;
  /** How tightly it binds: 0 for OR, 1 for AND, and 2 for the rest. */
  binding: number;
  truth(row: Row): Truth;
}

const COLUMNS: FilterColumns = {
  idType: "uint64",
  attributes: [
    { name: "n", type: "float" },
    { name: "s", type: "string" },
    { name: "b", type: "boolean" },
    { name: "tags", type: "strings" },
  ],
};

const IDS = [0n, 1n, 2n ** 53n, 2n ** 53n + 1n, 2n ** 64n - 1n];
const NUMBERS = [
  -(2n ** 63n),
  -1.5,
  0n,
  1n,
  2 ** 53,
  2n ** 53n + 1n,
  2n ** 63n - 1n,
  2 ** 64,
  1e30,
];
const WIDE = [
  2n ** 64n,
  2n ** 64n + 1n,
  -(2n ** 63n) - 1n,
  10n ** 30n,
  10n ** 400n,
  -(10n ** 400n),
];
const STRINGS = ["", "a", "it's", "AND", "\uffff", "😀"];

const number = fc.constantFrom<Scalar>(...IDS, ...NUMBERS, ...WIDE);
const string = fc.constantFrom(...STRINGS);
const maybe = <T>(values: fc.Arbitrary<T>) => fc.option(values, { nil: undefined, freq: 4 });
const row: fc.Arbitrary<Row> = fc.record({
  id: fc.constantFrom(...IDS),
  n: maybe(fc.constantFrom(...NUMBERS, Number.MAX_VALUE, -Number.MAX_VALUE)),
  s: maybe(string),
  b: maybe(fc.boolean()),
  tags: maybe(fc.subarray(STRINGS)),
});

/** JavaScript compares a bigint with a number exactly. */
function order(a: Scalar, b: Scalar): number {
  if (typeof a === "string") return Buffer.compare(Buffer.from(a), Buffer.from(String(b)));
  return a < b ? -1 : Number(a > b);
}

function spell(value: Scalar): string {
  if (typeof value === "string") return `'${value.replaceAll("'", "''")}'`;
  return typeof value === "number" ? value.toExponential() : String(value);
}

function predicate<T = Scalar>(column: string, text: string, holds: (cell: T) => boolean) {
  const truth = (row: Row) => (row[column] === undefined ? null : holds(row[column] as T));
  return { text, binding: 2, truth };
}

const OPERATORS = Object.entries({
  "=": [0],
  "==": [0],
  "!=": [-1, 1],
  "<>": [-1, 1],
  "<": [-1],
  "<=": [-1, 0],
  ">": [1],
  ">=": [0, 1],
});

function predicatesOf(column: string, value: fc.Arbitrary<Scalar>): fc.Arbitrary<Expression> {
  const parts = fc.tuple(
    fc.constantFrom(...OPERATORS),
    value,
    value,
    fc.array(value, { maxLength: 3 }),
  );
  return parts.chain(([[operator, orders], a, b, list]) => {
    const isListed = (cell: Scalar) => list.some((item) => order(cell, item) === 0);
    const isWithin = (cell: Scalar) => order(cell, a) >= 0 && order(cell, b) <= 0;
    const [listed, range] = [list.map(spell).join(", "), `${spell(a)} and ${spell(b)}`];
    return fc.constantFrom(
      predicate(column, `${column}${operator}${spell(a)}`, (x) => orders.includes(order(x, a))),
      predicate(column, `${spell(a)} ${operator} ${column}`, (x) => orders.includes(order(a, x))),
      predicate(column, `${column} IN (${listed})`, isListed),
      predicate(column, `${column} not in(${listed})`, (x) => !isListed(x)),
      predicate(column, `${column} Between ${range}`, isWithin),
      predicate(column, `${column} NOT BETWEEN ${range}`, (x) => !isWithin(x)),
    );
  });
}

const certain = (text: string, truth: (row: Row) => boolean) => ({ text, binding: 2, truth });

const otherPredicates = fc.constantFrom<Expression>(
  predicate<boolean>("b", "b", (x) => x),
  predicate<boolean>("b", "b = false", (x) => !x),
  predicate<boolean>("b", "FALSE != b", (x) => x),
  predicate<string[]>("tags", "tags CONTAINS 'a'", (x) => x.includes("a")),
  predicate<string[]>("tags", "tags NOT CONTAINS ''", (x) => !x.includes("")),
  certain("b IS TRUE", ({ b }) => b === true),
  certain("b IS NOT FALSE", ({ b }) => b !== false),
  certain("n IS NULL", ({ n }) => n === undefined),
  certain("tags is not null", ({ tags }) => tags !== undefined),
  certain("TRUE", () => true),
  certain("FALSE", () => false),
);

function operand({ text, binding }: Expression, needed: number): string {
  return binding < needed ? `(${text})` : text;
}

function negate(inner: Expression): Expression {
  const truth = (row: Row) => (inner.truth(row) === null ? null : !inner.truth(row));
  return { text: `NOT ${operand(inner, 2)}`, binding: 2, truth };
}

function join([isOr, a, b]: [boolean, Expression, Expression]): Expression {
  const binding = isOr ? 0 : 1;
  const truth = (row: Row) => {
    const truths = [a.truth(row), b.truth(row)];
    if (truths.includes(isOr)) return isOr;
    return truths.includes(null) ? null : !isOr;
  };
  const text = [a, b].map((side) => operand(side, binding)).join(isOr ? " OR " : "\nand ");
  return { text, binding, truth };
}

const { expression } = fc.letrec<{ expression: Expression }>((tie) => ({
  expression: fc.oneof(
    { maxDepth: 4 },
    fc.oneof(
      predicatesOf("id", number),
      predicatesOf("n", number),
      predicatesOf("s", string),
      otherPredicates,
    ),
    tie("expression").map(negate),
    fc.tuple(fc.boolean(), tie("expression"), tie("expression")).map(join),
  ),
}));

function decode(value: FilterValue): Scalar {
  if (!("integer" in value)) return Object.values(value)[0];
  const integer = BigInt(value.integer);
  if (integer < -(2n ** 63n) || integer >= 2n ** 64n) throw new Error("too wide for the core");
  return integer;
}

function passes(tree: FilterTree, row: Row): boolean {
  if ("all" in tree) return tree.all.every((child) => passes(child, row));
  if ("any" in tree) return tree.any.some((child) => passes(child, row));
  const cell = row[tree.column];
  if (tree.test === "null") return (cell === undefined) !== tree.negated;
  if (cell === undefined) return false;
  const wanted = { in: 0, contains: 0, less: -1, greater: 1 }[tree.test];
  const matches = (item: Scalar) =>
    tree.values.some((value) => order(item, decode(value)) === wanted);
  return [cell].flat().some(matches) !== tree.negated;
}

test("a row passes the compiled tree exactly when SQL finds the filter true", () => {
  const rows = fc.sample(row, { seed: 4, numRuns: 60 });
  const agrees = ({ text, truth }: Expression) => {
    const tree: FilterTree = JSON.parse(JSON.stringify(compileFilter(text, COLUMNS)));
    const differing = rows.filter((row) => passes(tree, row) !== (truth(row) === true));
    expect(differing, text).toEqual([]);
  };
  fc.assert(fc.property(expression, agrees), { seed: 4, numRuns: 3000 });
});
