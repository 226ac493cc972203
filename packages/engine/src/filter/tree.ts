// Builds the trees that the core evaluates. De Morgan's laws hold in three-valued logic too, and a
// missing value fails a test and its negation alike, so NOT can move to the leaves.

import { type FilterTest, type FilterTree, type FilterValue, MAX_UINT64 } from "@nearfield/common";
import type { Value } from "./values.ts";

const MIN_INT64 = -(2n ** 63n);

export function not(tree: FilterTree): FilterTree {
  if ("all" in tree) return { any: tree.all.map(not) };
  if ("any" in tree) return { all: tree.any.map(not) };
  return { ...tree, negated: !tree.negated };
}

export function allOf(trees: readonly FilterTree[]): FilterTree {
  const all = trees.flatMap((tree) => ("all" in tree ? tree.all : [tree]));
  return (all.length === 1 && all[0]) || { all };
}

export function anyOf(trees: readonly FilterTree[]): FilterTree {
  const any = trees.flatMap((tree) => ("any" in tree ? tree.any : [tree]));
  return (any.length === 1 && any[0]) || { any };
}

export function leaf(
  column: string,
  test: FilterTest["test"],
  values: readonly Value[] = [],
): FilterTest {
  return { column, test, values: values.flatMap(encode), negated: false };
}

/** `column < bound` or `column > bound`. */
export function ordering(column: string, test: "less" | "greater", bound: Value): FilterTree {
  if (!isWide(bound)) return leaf(column, test, [bound]);
  // Only floats lie out there, and none between the bound and the float that is nearest to it.
  const nearest = Math.max(-Number.MAX_VALUE, Math.min(Number(bound), Number.MAX_VALUE));
  const nearestPasses = test === "less" ? nearest < bound : nearest > bound;
  if (!nearestPasses) return leaf(column, test, [nearest]);
  return not(leaf(column, test === "less" ? "greater" : "less", [nearest]));
}

/** Whether it is an integer beyond those of ids and attributes. The core is never given one. */
function isWide(value: Value): value is bigint {
  return typeof value === "bigint" && (value < MIN_INT64 || value > MAX_UINT64);
}

/** Nothing, for a value that no row can have. */
function encode(value: Value): FilterValue[] {
  if (typeof value === "string") return [{ string: value }];
  if (typeof value === "boolean") return [{ boolean: value }];
  if (typeof value === "number") return [{ float: value }];
  if (!isWide(value)) return [{ integer: String(value) }];
  const float = Number(value);
  return Number.isFinite(float) && BigInt(float) === value ? [{ float }] : [];
}
