import type { Id, RowBatch } from "@nearfield/common";
import type { RowCount, RowQuery, StoredRows } from "@nearfield/native";
import { joinRows, pickRows } from "../row-batches.ts";

/** What one set of segments would answer, from the answers of its parts. There is at least one. */
export function combineRows(
  parts: readonly StoredRows[],
  query: RowQuery,
  dimension: number,
): StoredRows {
  const filled = parts.filter(({ ids }) => ids.length > 0);
  if (filled.length <= 1) return filled[0] ?? parts[0] ?? { ids: [] };

  const hasVectors = filled.every(({ vectors }) => vectors);
  const width = hasVectors ? dimension : 0;
  const all = joinRows(
    filled.map(
      ({ ids, vectors, attributes }): RowBatch => ({
        count: ids.length,
        dimension: width,
        ids,
        attributes,
        vectors: (hasVectors && vectors) || new Uint8Array(),
      }),
    ),
    width,
  );
  const places = new Map(Array.from<Id, [Id, number]>(all.ids ?? [], (id, place) => [id, place]));
  const wanted =
    "ids" in query ? Array.from<Id>(query.ids) : inOrder([...places.keys()]).slice(0, query.limit);
  const {
    ids = [],
    vectors,
    attributes,
  } = pickRows(all, Uint32Array.from(wanted.flatMap((id) => places.get(id) ?? [])));
  return {
    ids,
    attributes: attributes && [...attributes],
    vectors: hasVectors ? vectors : undefined,
  };
}

/** Strings are ordered by their UTF-8, as in the core; `<` would compare UTF-16. */
function inOrder(ids: readonly Id[]): Id[] {
  if (typeof ids[0] !== "string") return [...BigUint64Array.from(ids as bigint[]).sort()];
  const keyed = (ids as string[]).map((id) => ({ id, bytes: Buffer.from(id) }));
  return keyed.sort((a, b) => Buffer.compare(a.bytes, b.bytes)).map(({ id }) => id);
}

export function addCounts(counts: readonly RowCount[]): RowCount {
  const sum = (field: keyof RowCount): number =>
    counts.reduce((total, count) => total + count[field], 0);
  return { rows: sum("rows"), storedRows: sum("storedRows"), coldRows: sum("coldRows") };
}
