import { bufferOf } from "../io/input.ts";

/** The number types of binary files. As everywhere in nearfield, float16 is held as bit patterns. */
const NUMBER_ARRAYS = {
  float16: Uint16Array,
  float32: Float32Array,
  float64: Float64Array,
  int8: Int8Array,
  int16: Int16Array,
  int32: Int32Array,
  int64: BigInt64Array,
  uint8: Uint8Array,
  uint16: Uint16Array,
  uint32: Uint32Array,
  uint64: BigUint64Array,
} as const;

export type NumberType = keyof typeof NUMBER_ARRAYS;
export type NumberArray = InstanceType<(typeof NUMBER_ARRAYS)[NumberType]>;

export function numberType(
  kind: "float" | "int" | "uint",
  sizeBytes: number,
): NumberType | undefined {
  const name = `${kind}${sizeBytes * 8}`;
  return name in NUMBER_ARRAYS ? (name as NumberType) : undefined;
}

export function sizeOf(type: NumberType): number {
  return NUMBER_ARRAYS[type].BYTES_PER_ELEMENT;
}

/** Little-endian bytes as numbers. They are copied only when misaligned. */
export function numbersOf(bytes: Uint8Array, type: NumberType): NumberArray {
  const aligned = bytes.byteOffset % sizeOf(type) === 0 ? bytes : new Uint8Array(bytes);
  return new NUMBER_ARRAYS[type](
    aligned.buffer as ArrayBuffer,
    aligned.byteOffset,
    bytes.length / sizeOf(type),
  );
}

/** Reverses the bytes of each number, in place. */
export function swapByteOrder(bytes: Uint8Array, type: NumberType): void {
  const size = sizeOf(type);
  if (size === 2) bufferOf(bytes).swap16();
  if (size === 4) bufferOf(bytes).swap32();
  if (size === 8) bufferOf(bytes).swap64();
}
