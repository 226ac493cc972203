// A collection's attributes and their types. The first value that a column is given fixes its type.

import {
  ATTRIBUTE_TYPES,
  type AttributeColumn,
  type AttributeInfo,
  type AttributeType,
  TAGS,
} from "./attributes.ts";
import { invalid, show } from "./checks.ts";
import { MAX_ATTRIBUTES } from "./limits.ts";

export type Schema = readonly AttributeInfo[];

const DESCRIPTIONS: Record<AttributeType, string> = {
  integer: "numbers",
  float: "numbers",
  boolean: "booleans",
  string: "strings",
  strings: "lists of strings",
};

/** The type that holds both, if there is one. */
function unite(a: AttributeType, b: AttributeType): AttributeType | undefined {
  if (a === b) return a;
  return DESCRIPTIONS[a] === DESCRIPTIONS[b] ? "float" : undefined;
}

/** Adds columns to a schema, or throws for the first row that does not fit. `nameOf` names a row. */
export function extendSchema(
  schema: Schema,
  columns: readonly Pick<AttributeColumn, "name" | "tags">[] | undefined,
  nameOf: (row: number) => string,
): Schema {
  const types = new Map(schema.map(({ name, type }) => [name, type]));
  for (const { name, tags } of columns ?? []) {
    const firstRows = ATTRIBUTE_TYPES.map((type) => ({ type, row: tags.indexOf(TAGS[type]) }));
    for (const { type, row } of firstRows
      .filter((first) => first.row >= 0)
      .sort((a, b) => a.row - b.row)) {
      const known = types.get(name) ?? type;
      const united = unite(known, type);
      if (!united) {
        throw invalid(
          `${nameOf(row)}: attribute ${show(name)} holds ${DESCRIPTIONS[known]}, so it cannot be given ${DESCRIPTIONS[type]}`,
        );
      }
      types.set(name, united);
    }
  }
  return checkedSize(types);
}

/** Adds one schema to another, or throws with `name` for the second. */
export function extendBySchema(schema: Schema, other: Schema, name: string): Schema {
  const columns = other.map((column) => ({
    name: column.name,
    tags: Uint8Array.of(TAGS[column.type]),
  }));
  return extendSchema(schema, columns, () => name);
}

/**
 * For what has been written already, and cannot be refused. Where an import and a write that ran at
 * the same time disagree, the earlier type stands, and filters take the other values for missing.
 */
export function mergeSchemas(earlier: Schema, later: Schema): Schema {
  const types = new Map(earlier.map(({ name, type }) => [name, type]));
  for (const { name, type } of later) {
    const known = types.get(name) ?? type;
    types.set(name, unite(known, type) ?? known);
  }
  return Array.from(types, ([name, type]) => ({ name, type }));
}

function checkedSize(types: ReadonlyMap<string, AttributeType>): Schema {
  if (types.size > MAX_ATTRIBUTES) {
    throw invalid(
      `that would make ${types.size} attributes; a collection has at most ${MAX_ATTRIBUTES}`,
    );
  }
  return Array.from(types, ([name, type]) => ({ name, type }));
}
