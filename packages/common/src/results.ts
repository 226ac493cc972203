import type { BatchResult, Hit, Row } from "./api.ts";
import { type AttributeColumn, unpackAttributes } from "./attributes.ts";
import { type PackedIds, packIds, unpackIds } from "./packed-ids.ts";
import type { Id, IdArray } from "./rows.ts";

/** A `BatchResult` whose ids have not been made into strings. */
export interface PackedHits {
  ids: PackedIds;
  distances: Float32Array;
  offsets: Uint32Array;
}

export function packHits({ ids, distances, offsets }: BatchResult): PackedHits {
  return { ids: packIds(ids), distances, offsets };
}

export function unpackHits({ ids, distances, offsets }: PackedHits): BatchResult {
  return { ids: unpackIds(ids), distances, offsets };
}

/** The answer to the queries `start` to `end`. It shares no memory with the whole. */
export function sliceResult(result: BatchResult, start: number, end: number): BatchResult {
  const [first = 0, last = 0] = [result.offsets[start], result.offsets[end]];
  return {
    ...result,
    ids: result.ids.slice(first, last),
    distances: result.distances.slice(first, last),
    ...(result.attributes && { attributes: result.attributes.slice(first, last) }),
    offsets: result.offsets.slice(start, end + 1).map((offset) => offset - first),
  };
}

/** The answers to consecutive batches of queries, as that to one. There is at least one. */
export function joinResults(parts: readonly BatchResult[]): BatchResult {
  const [first] = parts;
  if (!first) throw new RangeError("there are no results to join");
  if (parts.length === 1) return first;
  const hits = parts.reduce((count, part) => count + part.distances.length, 0);
  const queries = parts.reduce((count, part) => count + part.offsets.length - 1, 0);
  const ids: IdArray = Array.isArray(first.ids)
    ? parts.flatMap((part) => part.ids as string[])
    : new BigUint64Array(hits);
  const joined: BatchResult = {
    ...first,
    ids,
    distances: new Float32Array(hits),
    offsets: new Uint32Array(queries + 1),
  };
  let [hit, query] = [0, 0];
  for (const part of parts) {
    if (!Array.isArray(ids)) ids.set(part.ids as BigUint64Array, hit);
    joined.distances.set(part.distances, hit);
    joined.offsets.set(
      part.offsets.map((offset) => offset + hit),
      query,
    );
    hit += part.distances.length;
    query += part.offsets.length - 1;
  }
  if (first.attributes) joined.attributes = parts.flatMap((part) => part.attributes ?? []);
  const missing = new Set(parts.flatMap((part) => part.missingShards ?? []));
  if (missing.size > 0) joined.missingShards = [...missing].sort((a, b) => a - b);
  return joined;
}

/** Of the answer to one query. */
export function toHits({ ids, distances, attributes }: BatchResult): Hit[] {
  const hits: Hit[] = [];
  distances.forEach((distance, index) => {
    const id = ids[index] as Id;
    hits.push(attributes ? { id, distance, attributes: attributes[index] } : { id, distance });
  });
  return hits;
}

/** Those of some ids that have a row, in the order in which they were asked for. */
export interface FoundRows {
  ids: IdArray;
  /** Absent in a codes-only collection. */
  vectors?: Float32Array;
  /** Absent if the collection has none. */
  attributes?: AttributeColumn[];
}

export function toRows(wanted: IdArray, found: FoundRows, dimension: number): (Row | undefined)[] {
  const { ids, vectors } = found;
  const attributes = found.attributes && unpackAttributes(found.attributes, ids.length);
  let next = 0;
  return Array.from<Id, Row | undefined>(wanted, (id) => {
    if (ids[next] !== id) return undefined;
    const row: Row = { id };
    if (vectors) row.vector = vectors.slice(next * dimension, (next + 1) * dimension);
    if (attributes) row.attributes = attributes[next];
    next++;
    return row;
  });
}
