// filter    = and { OR and }
// and       = operand { AND operand }
// operand   = NOT operand | "(" filter ")" | predicate

import { type FilterTree, invalid, MAX_FILTER_BYTES, MAX_FILTER_DEPTH } from "@nearfield/common";
import type { FilterColumns } from "./columns.ts";
import { FilterError } from "./filter-error.ts";
import { readPredicate } from "./predicate.ts";
import { TokenReader } from "./tokens.ts";
import { allOf, anyOf, not } from "./tree.ts";

/** Parses a filter and checks it against a collection's columns. Throws `invalid_argument`. */
export function compileFilter(text: unknown, columns: FilterColumns): FilterTree {
  if (typeof text !== "string") {
    const type = text === null ? "null" : typeof text;
    throw invalid(`the filter is of type ${type}; give a string, such as "year >= 1990"`);
  }
  const bytes = Buffer.byteLength(text);
  if (bytes > MAX_FILTER_BYTES) {
    throw invalid(`the filter has ${bytes} bytes; the limit is ${MAX_FILTER_BYTES}`);
  }
  // Taking it for "every row" would let an unset variable delete a collection's rows.
  if (text.trim() === "") throw invalid("the filter is empty; give a test, or TRUE for every row");

  try {
    const surrogate = text.search(/\p{Surrogate}/u);
    if (surrogate >= 0) throw new FilterError(surrogate, "this is not valid Unicode; remove it");
    return new Parser(new TokenReader(text), columns).readAll();
  } catch (error) {
    throw error instanceof FilterError ? error.within(text) : error;
  }
}

/** `depth` counts the brackets and NOTs around a place, and so bounds the recursion. */
class Parser {
  constructor(
    private readonly tokens: TokenReader,
    private readonly columns: FilterColumns,
  ) {}

  readAll(): FilterTree {
    const tree = this.#readOr(0);
    const { kind, offset } = this.tokens.peek();
    if (kind === "end") return tree;
    if (this.tokens.isAt(")")) throw new FilterError(offset, "this ) closes nothing; remove it");
    throw this.tokens.unexpected("AND, OR or the end of the filter");
  }

  #readOr(depth: number): FilterTree {
    const trees = [this.#readAnd(depth)];
    while (this.tokens.accept("OR")) trees.push(this.#readAnd(depth));
    return anyOf(trees);
  }

  #readAnd(depth: number): FilterTree {
    const trees = [this.#readOperand(depth)];
    while (this.tokens.accept("AND")) trees.push(this.#readOperand(depth));
    return allOf(trees);
  }

  #readOperand(depth: number): FilterTree {
    const { tokens } = this;
    if (!tokens.isAt("NOT") && !tokens.isAt("(")) return readPredicate(tokens, this.columns);
    if (depth === MAX_FILTER_DEPTH) {
      const problem = `brackets and NOTs are ${depth + 1} levels deep here`;
      throw new FilterError(tokens.peek().offset, `${problem}; the limit is ${MAX_FILTER_DEPTH}`);
    }
    if (tokens.take().text === "NOT") return not(this.#readOperand(depth + 1));
    const tree = this.#readOr(depth + 1);
    tokens.expect(")", "AND, OR or a closing )");
    return tree;
  }
}
