import { bytesOf, type IdArray, type RowBatch } from "@nearfield/common";
import type { RowCount, RowQuery, StoredRows } from "@nearfield/native";
import { joinRows, pickRows } from "../row-batches.ts";
import { KeyTable } from "./key-table.ts";

const ID_BYTES = 8;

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
  const found = all.ids ?? [];
  const wanted = "ids" in query ? query.ids : inOrder(found).slice(0, query.limit);
  const { ids = [], vectors, attributes } = pickRows(all, placesOf(wanted, found));
  return {
    ids,
    attributes: attributes && [...attributes],
    vectors: hasVectors ? vectors : undefined,
  };
}

/** Where each of the wanted ids is among those found, if it is. */
function placesOf(wanted: IdArray, found: IdArray): Uint32Array {
  const table = new KeyTable();
  const keyFinder = (ids: IdArray): ((place: number) => string | number) => {
    if (Array.isArray(ids)) return (place) => ids[place] ?? "";
    const bytes = bytesOf(ids);
    return (place) => table.numberOf(bytes, ID_BYTES * place, ID_BYTES);
  };
  const [foundKey, wantedKey] = [keyFinder(found), keyFinder(wanted)];
  const placeOf = new Map<string | number, number>();
  for (let place = 0; place < found.length; place++) placeOf.set(foundKey(place), place);
  const places = new Uint32Array(wanted.length);
  let count = 0;
  for (let index = 0; index < wanted.length; index++) {
    const place = placeOf.get(wantedKey(index));
    if (place !== undefined) places[count++] = place;
  }
  return places.subarray(0, count);
}

/** Each id once. Strings are ordered by their UTF-8, as in the core; `<` would compare UTF-16. */
function inOrder(ids: IdArray): IdArray {
  if (!Array.isArray(ids)) return BigUint64Array.from(new Set(ids)).sort();
  const keyed = Array.from(new Set(ids), (id) => ({ id, bytes: Buffer.from(id) }));
  return keyed.sort((a, b) => Buffer.compare(a.bytes, b.bytes)).map(({ id }) => id);
}

export function addCounts(counts: readonly RowCount[]): RowCount {
  const sum = (field: keyof RowCount): number =>
    counts.reduce((total, count) => total + count[field], 0);
  return { rows: sum("rows"), storedRows: sum("storedRows"), coldRows: sum("coldRows") };
}
