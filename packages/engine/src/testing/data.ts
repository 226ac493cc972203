// Seeded vectors, and writers of files that share nothing with the readers.

import { bytesOf, type ElementType, type Id, VECTOR_ARRAYS } from "@nearfield/common";
import { SeededRandom } from "../random.ts";

export type Vector = readonly number[];
export type Entry = readonly [Id, Vector];

export const DIMENSION = 16;

export interface Shape {
  dimension?: number;
  clusters?: number;
  seed?: number;
}

/**
 * Row i lies near centre i mod `clusters`, and the centres are the same for every seed. Values are
 * halves between 1 and 128: exact in float32 and in text, but not whole, which would be stored as
 * uint8.
 */
export function clustered(count: number, shape: Shape = {}): number[][] {
  const { dimension = DIMENSION, clusters = 20, seed = 0 } = shape;
  const placing = new SeededRandom(dimension, clusters);
  const centres = Array.from({ length: clusters }, () =>
    Array.from({ length: dimension }, () => 1.5 + placing.below(87)),
  );
  const noise = new SeededRandom(seed);
  return Array.from({ length: count }, (_, row) =>
    at(centres, row % clusters).map((value) => value + noise.below(21) + noise.below(21)),
  );
}

/** Like the rows of that shape, but not among them. */
export function queriesLike(count: number, shape: Shape = {}): number[][] {
  return clustered(count, { ...shape, seed: 1_000_003 });
}

export function shifted(vectors: readonly Vector[], shift: number): number[][] {
  return vectors.map((vector) => vector.map((value) => value + shift));
}

export function numbered(vectors: readonly Vector[], firstId = 0): Entry[] {
  return vectors.map((vector, row) => [BigInt(firstId + row), vector]);
}

export function named(vectors: readonly Vector[], firstNumber = 0): Entry[] {
  return vectors.map((vector, row) => [`row-${firstNumber + row}`, vector]);
}

/** An element that the test knows to be there. */
export function at<T>(items: ArrayLike<T>, index: number): T {
  const item = items[index];
  if (item === undefined) throw new RangeError(`there is no element ${index} of ${items.length}`);
  return item;
}

export function flatten(vectors: readonly Vector[]): Float32Array {
  const dimension = vectors[0]?.length ?? 0;
  const values = new Float32Array(vectors.length * dimension);
  for (const [row, vector] of vectors.entries()) values.set(vector, row * dimension);
  return values;
}

const NPY_TYPES = { float32: "<f4", float16: "<f2", uint8: "|u1", int8: "|i1" } as const;

export function npyFile(vectors: readonly Vector[], type: ElementType): Buffer {
  const shape = `(${vectors.length}, ${vectors[0]?.length ?? DIMENSION})`;
  const header = `{'descr': '${NPY_TYPES[type]}', 'fortran_order': False, 'shape': ${shape}, }\n`;
  const floats = flatten(vectors);
  return Buffer.concat([
    Buffer.from("\x93NUMPY\x01\x00", "latin1"),
    bytesOf(Uint16Array.of(header.length)),
    Buffer.from(header),
    bytesOf(new VECTOR_ARRAYS[type](type === "float16" ? floats.map(halfBits) : floats)),
  ]);
}

/** For whole numbers from 1 to 2,048. */
function halfBits(value: number): number {
  const exponent = 31 - Math.clz32(value);
  return ((exponent + 15) << 10) | ((value / 2 ** exponent - 1) * 1024);
}

export function jsonLinesFile(entries: readonly Entry[]): string {
  const idText = (id: Id) => (typeof id === "string" ? JSON.stringify(id) : id);
  return entries.map(([id, vector]) => `{"id":${idText(id)},"vector":[${vector}]}\n`).join("");
}
