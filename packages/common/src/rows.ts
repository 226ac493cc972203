import type { AttributeColumn } from "./attributes.ts";

/** Between points. */
export const METRICS = ["l2", "ip", "cosine"] as const;
/** With those from a point to a subspace. */
export const COLLECTION_METRICS = [...METRICS, "l1", "lp"] as const;
export const ELEMENT_TYPES = ["float32", "float16", "uint8", "int8"] as const;
export const ID_TYPES = ["uint64", "string"] as const;

/**
 * Smaller is nearer: `l2` is the squared Euclidean distance, `cosine` 1 − cos, and `ip` −dot. `l1` and
 * `lp` are the least such norm of the difference between a point and any point of a subspace.
 */
export type Metric = (typeof COLLECTION_METRICS)[number];
export type ElementType = (typeof ELEMENT_TYPES)[number];
export type IdType = (typeof ID_TYPES)[number];

/** What an index has to know of the rows and queries that it serves. */
export interface Geometry {
  /** Of a point. */
  dimension: number;
  metric: Metric;
  /** If the rows are bases, how many vectors each has. */
  rank?: number;
  /** Of the metric `lp`. */
  p?: number;
}

export type Id = bigint | string;
export type IdArray = BigUint64Array | string[];

/** Vectors, flat and row-major. A `Uint16Array` holds the bit patterns of float16 values. */
export type VectorArray = Float32Array | Uint16Array | Uint8Array | Int8Array;

/** Consecutive rows of one input. */
export interface RowBatch {
  count: number;
  dimension: number;
  /** Exactly `count * dimension` elements. */
  vectors: VectorArray;
  /** Absent when the input has no ids. */
  ids?: IdArray;
  attributes?: readonly AttributeColumn[];
}

export const VECTOR_ARRAYS = {
  float32: Float32Array,
  float16: Uint16Array,
  uint8: Uint8Array,
  int8: Int8Array,
} as const;

export function elementTypeOf(vectors: VectorArray): ElementType {
  if (vectors instanceof Float32Array) return "float32";
  if (vectors instanceof Uint16Array) return "float16";
  return vectors instanceof Int8Array ? "int8" : "uint8";
}

/** The bytes of a typed array, without a copy. */
export function bytesOf(array: ArrayBufferView): Uint8Array {
  return new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
}
