import type { VectorArray } from "@nearfield/common";

const SIGN_BIT = 0x8000;
const MIN_EXPONENT = -14;
const FRACTION_STEPS = 1024;

function decodeFloat16(bits: number): number {
  const sign = bits & SIGN_BIT ? -1 : 1;
  const exponent = (bits >> 10) & 0x1f;
  const fraction = (bits & 0x3ff) / FRACTION_STEPS;
  if (exponent === 0) return sign * fraction * 2 ** MIN_EXPONENT;
  if (exponent === 0x1f) return fraction === 0 ? sign * Infinity : NaN;
  return sign * (1 + fraction) * 2 ** (exponent - 15);
}

/** The bit pattern of `value`, which must be a finite float16 exactly: nothing is rounded. */
export function encodeFloat16(value: number): number {
  const sign = value < 0 || Object.is(value, -0) ? SIGN_BIT : 0;
  // Every float16 is a whole multiple of 2^-24. Each halving that brings it under 11 bits is a step of the exponent.
  let significand = Math.abs(value) * 2 ** 24;
  let exponentSteps = 0;
  while (significand >= 2 * FRACTION_STEPS) {
    significand /= 2;
    exponentSteps++;
  }
  return sign | (exponentSteps * FRACTION_STEPS + significand);
}

let decoded: Float32Array | undefined;

/** The same values as float32. A `Float32Array` is returned as it is, without a copy. */
export function toFloat32(vectors: VectorArray): Float32Array {
  if (vectors instanceof Float32Array) return vectors;
  if (!(vectors instanceof Uint16Array)) return new Float32Array(vectors);
  decoded ??= Float32Array.from({ length: 1 << 16 }, (_, bits) => decodeFloat16(bits));
  const floats = new Float32Array(vectors.length);
  for (let i = 0; i < vectors.length; i++) floats[i] = decoded[vectors[i] as number] as number;
  return floats;
}
