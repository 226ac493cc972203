// Checks of the arguments of searches and look-ups. They are the same embedded and in the client.

import type { CollectionInfo, SearchOptions, Vectors } from "./api.ts";
import { checkInteger, invalid, show } from "./checks.ts";
import { DEFAULT_K, MAX_K, MAX_UINT64 } from "./limits.ts";
import type { Id, IdArray, RowBatch } from "./rows.ts";

/** What has to be known of a collection to check them. */
export type Shape = Pick<CollectionInfo, "name" | "dimension" | "rank" | "idType">;

export function toQueries(values: Vectors, { name, dimension }: Shape): RowBatch {
  const vectors = toVectorArray(values);
  if (vectors.length % dimension !== 0) {
    throw invalid(
      `the queries have ${vectors.length} values, which is no multiple of ${dimension}, the dimension of collection "${name}"`,
    );
  }
  return { count: vectors.length / dimension, dimension, vectors };
}

export function toOneQuery(values: Vectors, { name, dimension }: Shape): RowBatch {
  const vectors = toVectorArray(values);
  if (vectors.length !== dimension) {
    throw invalid(
      `the query has dimension ${vectors.length}, but collection "${name}" has ${dimension}`,
    );
  }
  return { count: 1, dimension, vectors };
}

export function toVectorArray(values: Vectors): Float32Array | Uint8Array | Int8Array {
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

export function toIds(ids: IdArray | readonly (Id | number)[], { name, idType }: Shape): IdArray {
  if (!Array.isArray(ids) && !(ids instanceof BigUint64Array)) {
    throw invalid(`expected an array of ids, not ${show(ids)}`);
  }
  const areText = idType === "string";
  if (!areText && ids instanceof BigUint64Array) return ids;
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
  return areText ? (checked as string[]) : BigUint64Array.from(checked as bigint[]);
}

/** What a `snapshot` string says: a manifest, and a position in the log. */
export interface SnapshotToken {
  number: number;
  position: number;
}

export function toSnapshotToken(after: string | undefined): SnapshotToken | undefined {
  if (after === undefined) return undefined;
  const [, number, position] =
    (typeof after === "string" && /^(\d{1,15})\.(\d{1,15})$/.exec(after)) || [];
  if (number) return { number: Number(number), position: Number(position) };
  throw invalid(
    `after is ${show(after)}; it must be the snapshot of a write, or of a collection's info`,
  );
}

export function checkAttributeChoice(choice: unknown): boolean | readonly string[] {
  if (typeof choice === "boolean") return choice;
  if (Array.isArray(choice) && choice.every((name) => typeof name === "string")) return choice;
  throw invalid(`attributes is ${show(choice)}; it must be true, false or a list of names`);
}

const COUNTING_PARAMS = ["nprobe", "ef_search", "max_codes", "votes"];

/** All but the names of `params`, which only the index knows. Empty `params` count as none. */
export function checkSearchOptions(
  options: SearchOptions,
): Pick<SearchOptions, "radius" | "recall" | "params"> & { k: number; exact: boolean } {
  const { radius, recall, params } = options;
  if (radius !== undefined && !Number.isFinite(radius)) {
    throw invalid(`radius is ${show(radius)}; it must be a finite number`);
  }
  if (radius !== undefined && options.k !== undefined)
    throw invalid("give only one of k and radius");
  const k = checkInteger("k", options.k ?? DEFAULT_K, 1, MAX_K);
  const exact = Boolean(options.exact);
  if (params !== undefined && (typeof params !== "object" || params === null)) {
    throw invalid(`params is ${show(params)}; it must be an object, such as { nprobe: 32 }`);
  }
  const given = Object.entries(params ?? {});
  if (Number(recall !== undefined) + Number(exact) + Number(given.length > 0) > 1) {
    throw invalid("give only one of recall, exact and params");
  }
  const target = recall ?? 1;
  if (typeof target !== "number" || !(target > 0 && target <= 1)) {
    throw invalid(`recall is ${show(target)}; it must be above 0 and at most 1, such as 0.95`);
  }
  for (const [param, value] of given) {
    if (COUNTING_PARAMS.includes(param)) checkInteger(param, value, 1, Number.MAX_SAFE_INTEGER);
    if (param === "keep_share" && !(value > 0 && value <= 1)) {
      throw invalid(`${param} is ${show(value)}; it must be above 0 and at most 1, such as 0.5`);
    }
    const least = param === "k_factor" ? 1 : 0;
    if (!Number.isFinite(value) || value < least) {
      throw invalid(`${param} is ${show(value)}; it must be a number of at least ${least}`);
    }
  }
  return {
    k,
    radius,
    exact,
    recall: recall ?? undefined,
    params: given.length > 0 ? params : undefined,
  };
}
