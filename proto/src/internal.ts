import {
  type AttributeColumn,
  bytesOf,
  type Id,
  type IdArray,
  type PackedIds,
  packIds,
  unpackIds,
  type VectorArray,
} from "@nearfield/common";
import type {
  Select,
  Selected,
  Within as WireWithin,
} from "./gen/nearfield/internal/v1/searcher.ts";
import { fromWireIds, fromWireVectors, toWireIds, toWireVectors, unpack } from "./rows.ts";

export * from "./gen/nearfield/internal/v1/searcher.ts";
export * from "./gen/nearfield/internal/v1/worker.ts";

// The core's `RowQuery`, `StoredRows` and `Within`. The client shares this package, so it cannot import the core.
type RowQuery = { vectors: boolean; attributes: boolean | readonly string[] } & (
  | { ids: IdArray }
  | { afterId?: Id; limit: number }
);
type StoredRows = { ids: IdArray; vectors?: VectorArray; attributes?: AttributeColumn[] };
type Within = { radius: number; after?: { distance: number; id: PackedIds } };

export function toWireWithin({ radius, after }: Within): WireWithin {
  return { radius, afterId: after && toWireIds(after.id), afterDistance: after?.distance ?? 0 };
}

export function fromWireWithin({ radius, afterId, afterDistance }: WireWithin): Within {
  return { radius, after: afterId && { distance: afterDistance, id: fromWireIds(afterId) } };
}

export function toWireQuery(query: RowQuery): Omit<Select, "shards"> {
  const { vectors, attributes } = query;
  const parts = {
    vectors,
    allAttributes: attributes === true,
    attributes: typeof attributes === "boolean" ? [] : [...attributes],
  };
  if ("ids" in query) return { ...parts, ids: toWireIds(packIds(query.ids)) };
  const { afterId, limit } = query;
  if (afterId === undefined) return { ...parts, ids: undefined, limit };
  const ids = typeof afterId === "string" ? [afterId] : BigUint64Array.of(afterId);
  return { ...parts, ids: toWireIds(packIds(ids)), limit };
}

export function fromWireQuery(select: Select): RowQuery {
  const { vectors, allAttributes, limit } = select;
  const attributes = select.attributes.length > 0 ? select.attributes : allAttributes;
  const ids = unpackIds(fromWireIds(select.ids));
  return { vectors, attributes, ...(limit === undefined ? { ids } : { afterId: ids[0], limit }) };
}

export function toWireSelected(
  { ids, vectors, attributes = [] }: StoredRows,
  dimension: number,
): Selected {
  return {
    ids: toWireIds(packIds(ids)),
    vectors: vectors && toWireVectors(vectors, dimension),
    attributes: attributes.map((column) => ({ ...column, values: bytesOf(column.values) })),
  };
}

export function fromWireSelected({ ids, vectors, attributes }: Selected): StoredRows {
  const columns = attributes.map((column) => ({
    ...column,
    values: unpack(BigUint64Array, column.values),
  }));
  return {
    ids: unpackIds(fromWireIds(ids)),
    vectors: vectors && fromWireVectors(vectors),
    attributes: columns.length > 0 ? columns : undefined,
  };
}
