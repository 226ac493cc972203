// Vectors, ids and hits to and from their messages. What arrives is input, and is checked.

import {
  bytesOf,
  type ElementType,
  elementTypeOf,
  NearfieldError,
  type PackedHits,
  type PackedIds,
  VECTOR_ARRAYS,
  type VectorArray,
} from "@nearfield/common";
import * as wire from "./gen/nearfield/v1/rows.ts";

export const WIRE_ELEMENT_TYPES = {
  float32: wire.ElementType.FLOAT32,
  float16: wire.ElementType.FLOAT16,
  uint8: wire.ElementType.UINT8,
  int8: wire.ElementType.INT8,
} as const satisfies Record<ElementType, wire.ElementType>;

/** The name that a table gives an enum's value, if any. */
export function nameIn<Name extends string>(
  table: Record<Name, number>,
  value: number,
): Name | undefined {
  return (Object.keys(table) as Name[]).find((name) => table[name] === value);
}

interface ArrayType<T> {
  new (buffer: ArrayBuffer, byteOffset: number, length: number): T;
  BYTES_PER_ELEMENT: number;
}

export function malformed(problem: string): NearfieldError {
  return new NearfieldError("invalid_argument", `a message is malformed: ${problem}`);
}

export function required<T>(value: T | undefined, what: string): T {
  if (value === undefined) throw malformed(`it has no ${what}`);
  return value;
}

export function knownName<Name extends string>(
  table: Record<Name, number>,
  value: number,
  what: string,
): Name {
  const name = nameIn(table, value);
  if (name === undefined) throw malformed(`${value} is no known ${what}`);
  return name;
}

/** Packed numbers as a typed array. They are copied only if they are misaligned. */
export function unpack<T>(type: ArrayType<T>, bytes: Uint8Array): T {
  const width = type.BYTES_PER_ELEMENT;
  if (bytes.length % width !== 0) {
    throw malformed(`${bytes.length} bytes are no whole number of ${width}-byte values`);
  }
  const aligned = bytes.byteOffset % width === 0 ? bytes : new Uint8Array(bytes);
  return new type(aligned.buffer as ArrayBuffer, aligned.byteOffset, aligned.length / width);
}

export function toWireVectors(vectors: VectorArray, dimension: number): wire.Vectors {
  return {
    elementType: WIRE_ELEMENT_TYPES[elementTypeOf(vectors)],
    dimension,
    data: bytesOf(vectors),
  };
}

export function fromWireVectors(vectors: wire.Vectors | undefined): VectorArray {
  if (!vectors || vectors.data.length === 0) return new Float32Array();
  const type = nameIn(WIRE_ELEMENT_TYPES, vectors.elementType);
  if (!type) throw malformed("its vectors have no element type");
  return unpack<VectorArray>(VECTOR_ARRAYS[type], vectors.data);
}

export function toWireIds({ numbers, text }: PackedIds): wire.Ids {
  const type = text ? wire.IdType.STRING : wire.IdType.UINT64;
  return { type, numbers: bytesOf(numbers), text: text ?? new Uint8Array() };
}

export function fromWireIds(ids: wire.Ids | undefined): PackedIds {
  if (!ids) return { numbers: new BigUint64Array() };
  const numbers = unpack(BigUint64Array, ids.numbers);
  if (ids.type !== wire.IdType.STRING) return { numbers };
  const rises = numbers.every((end, index) => end >= (numbers[index - 1] ?? 0n));
  if (!rises || (numbers.at(-1) ?? 0n) !== BigInt(ids.text.length)) {
    throw malformed("the ends of its string ids do not fit their text");
  }
  return { numbers, text: ids.text };
}

export function toWireHits({ offsets, distances, ids }: PackedHits): wire.Hits {
  return { offsets: bytesOf(offsets), distances: bytesOf(distances), ids: toWireIds(ids) };
}

export function fromWireHits(hits: wire.Hits | undefined): PackedHits {
  if (!hits) throw malformed("it has no hits");
  return {
    offsets: unpack(Uint32Array, hits.offsets),
    distances: unpack(Float32Array, hits.distances),
    ids: fromWireIds(hits.ids),
  };
}
