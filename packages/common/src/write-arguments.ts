// Checks of the arguments of writes. They are the same embedded and in the client.

import type { DeleteTarget, NewRow, NewRows } from "./api.ts";
import { AttributeBuilder, type AttributeColumn, type AttributesInput } from "./attributes.ts";
import { invalid, show } from "./checks.ts";
import { hasCode } from "./error.ts";
import { MAX_ID_BYTES } from "./limits.ts";
import { type Shape, toIds, toVectorArray } from "./read-arguments.ts";
import {
  elementTypeOf,
  type IdArray,
  type RowBatch,
  VECTOR_ARRAYS,
  type VectorArray,
} from "./rows.ts";
import { describeRowLength, rowLengthOf } from "./subspaces.ts";

/** All but whether the vectors are finite and the attributes fit the collection's. */
export function toNewRows(rows: readonly NewRow[] | NewRows, shape: Shape): RowBatch {
  if (typeof rows !== "object" || rows === null || !(Array.isArray(rows) || "ids" in rows)) {
    throw invalid(
      "upsert takes an array of { id, vector, attributes }, or { ids, vectors, attributes }",
    );
  }
  const columns = "ids" in rows ? rows : byColumn(rows, shape);
  const ids = checkIdSizes(toIds(columns.ids, shape));
  const dimension = rowLengthOf(shape);
  const vectors = toVectorArray(columns.vectors);
  if (vectors.length !== ids.length * dimension) {
    const rows = shape.rank === undefined ? `dimension ${dimension}` : describeRowLength(shape);
    throw invalid(
      `there are ${ids.length} ids and ${vectors.length} values, but collection "${shape.name}" has ${rows}`,
    );
  }
  return {
    count: ids.length,
    dimension,
    ids,
    vectors,
    attributes: toColumns(columns.attributes, ids.length),
  };
}

export function toDeleteTarget(
  which: DeleteTarget,
  shape: Shape,
): { ids: IdArray } | { filter: string } {
  const { ids, filter } = (which ?? {}) as { ids?: IdArray; filter?: string };
  if (ids !== undefined && filter === undefined) return { ids: toIds(ids, shape) };
  if (typeof filter === "string" && ids === undefined) return { filter };
  throw invalid("delete takes either { ids } or { filter }");
}

/** Errors number the rows from `firstRow`. */
export function checkIdSizes(ids: IdArray, firstRow = 0): IdArray {
  const row = Array.isArray(ids)
    ? ids.findIndex((id) => id === "" || Buffer.byteLength(id) > MAX_ID_BYTES)
    : -1;
  if (row < 0) return ids;
  throw invalid(
    `row ${firstRow + row} has an id of ${Buffer.byteLength(String(ids[row]))} bytes; one has 1 to ${MAX_ID_BYTES}`,
  );
}

function byColumn(rows: readonly NewRow[], shape: Shape): NewRows {
  const dimension = rowLengthOf(shape);
  const vectors = Array.from(rows, (row, index): VectorArray => {
    if (row?.id === undefined || row.vector === undefined)
      throw invalid(`row ${index} is ${show(row)}; it needs an id and a vector`);
    const vector = toVectorArray(row.vector);
    if (vector.length === dimension) return vector;
    throw invalid(
      `row ${index} has dimension ${vector.length}, but collection "${shape.name}" has ${describeRowLength(shape)}`,
    );
  });
  const [type = "float32", otherType] = new Set(vectors.map(elementTypeOf));
  const all = new VECTOR_ARRAYS[otherType ? "float32" : type](rows.length * dimension);
  for (const [index, vector] of vectors.entries()) all.set(vector, index * dimension);
  return {
    ids: rows.map(({ id }) => id),
    vectors: all as Float32Array,
    attributes: rows.map(({ attributes }) => attributes),
  };
}

function toColumns(
  attributes: readonly (AttributesInput | undefined)[] | undefined,
  count: number,
): AttributeColumn[] {
  if (attributes === undefined) return [];
  if (!Array.isArray(attributes) || attributes.length !== count)
    throw invalid(`attributes must be an array with one item for each of the ${count} ids`);
  const builder = new AttributeBuilder(count);
  for (const [row, values] of attributes.entries()) {
    try {
      if (values !== undefined) builder.setRow(row, values);
    } catch (error) {
      throw hasCode(error, "invalid_argument") ? invalid(`row ${row} ${error.message}`) : error;
    }
  }
  return builder.finish();
}
