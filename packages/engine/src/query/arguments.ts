// From what callers pass to what the core takes.

import { type Id, type IdArray, MAX_UINT64, type RowBatch, type Vectors } from "@nearfield/common";
import type { Snapshot } from "../catalog/catalog.ts";
import { invalid, show } from "../checks.ts";
import { toIdArray } from "../row-batches.ts";

export function toQueries(values: Vectors, { name, manifest }: Snapshot): RowBatch {
  const { dimension } = manifest.settings;
  const vectors = toVectorArray(values);
  if (vectors.length % dimension !== 0) {
    throw invalid(
      `the queries have ${vectors.length} values, which is no multiple of ${dimension}, the dimension of collection "${name}"`,
    );
  }
  return { count: vectors.length / dimension, dimension, vectors };
}

export function toOneQuery(values: Vectors, { name, manifest }: Snapshot): RowBatch {
  const { dimension } = manifest.settings;
  const vectors = toVectorArray(values);
  if (vectors.length !== dimension) {
    throw invalid(
      `the query has dimension ${vectors.length}, but collection "${name}" has ${dimension}`,
    );
  }
  return { count: 1, dimension, vectors };
}

function toVectorArray(values: Vectors): Float32Array | Uint8Array | Int8Array {
  if (
    values instanceof Float32Array ||
    values instanceof Uint8Array ||
    values instanceof Int8Array
  ) {
    return values;
  }
  const areNumbers = Array.isArray(values) && values.every((value) => typeof value === "number");
  if (areNumbers || values instanceof Float64Array) return Float32Array.from(values);
  throw invalid(
    "vectors must be a Float32Array, Float64Array, Uint8Array or Int8Array, or a flat array of numbers",
  );
}

export function toIds(ids: readonly (Id | number)[], { name, manifest }: Snapshot): IdArray {
  if (!Array.isArray(ids) && !(ids instanceof BigUint64Array)) {
    throw invalid(`expected an array of ids, not ${show(ids)}`);
  }
  const areText = manifest.settings.idType === "string";
  const checked = Array.from<Id | number, Id>(ids, (id) => {
    // UTF-8 cannot spell half a surrogate pair, so the core would look for another id.
    if (areText && typeof id === "string" && !/\p{Surrogate}/u.test(id)) return id;
    const isInteger =
      typeof id === "bigint" ||
      Number.isSafeInteger(id) ||
      (typeof id === "string" && /^\d{1,20}$/.test(id));
    if (!areText && isInteger && BigInt(id) >= 0n && BigInt(id) <= MAX_UINT64) return BigInt(id);
    const wanted = areText
      ? "strings of valid Unicode"
      : `whole numbers from 0 to ${MAX_UINT64}, as bigint above 2^53`;
    throw invalid(`${show(id)} is not an id of collection "${name}", whose ids are ${wanted}`);
  });
  return toIdArray(checked, areText);
}

/** The least manifest number that `ReadOptions.after` asks for. */
export function toLeastNumber(after: string | undefined): number {
  if (after === undefined) return 0;
  if (typeof after === "string" && /^\d{1,15}$/.test(after)) return Number(after);
  throw invalid(`after is ${show(after)}; it must be the snapshot of a collection's info`);
}
