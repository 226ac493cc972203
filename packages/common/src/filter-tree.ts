// A filter as the core evaluates it: checked, with every NOT moved to the leaves. It is plain JSON.

/** Integers are in decimal, since ids reach 2^64 − 1. */
export type FilterValue =
  { integer: string } | { float: number } | { boolean: boolean } | { string: string };

/**
 * A row without a value in the column, or with one of another type than `values`, passes no test and
 * no negated test, except that `null` is true for the first. Numbers are compared exactly, whatever
 * their types, and strings by their UTF-8.
 */
export interface FilterTest {
  /** An attribute, or `id`. */
  column: string;
  /** `in` takes any number of values, `null` none, and the others one. `contains` is for lists. */
  test: "in" | "less" | "greater" | "contains" | "null";
  values: FilterValue[];
  negated: boolean;
}

export type FilterTree = FilterTest | { all: FilterTree[] } | { any: FilterTree[] };
