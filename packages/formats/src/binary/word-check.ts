import { badFile } from "../errors.ts";
import { type NumberType, numbersOf } from "./number-type.ts";

/** How much of a file's start is examined for signs of a wrong extension. */
export const PROBE_BYTES = 4096;

const MIN_EVIDENCE = 4;

/**
 * int32 and float32 files have the same layout, so only the values can tell that one is named as the other.
 * `bytes` are some of those values.
 */
export function checkWordType(
  name: string,
  bytes: Uint8Array,
  type: NumberType,
  suffix: "vecs" | "bin",
): void {
  if (type !== "float32" && type !== "int32") return;
  const whole = bytes.subarray(0, bytes.length - (bytes.length % 4));
  const words = (numbersOf(whole, "int32") as Int32Array).filter(
    (word) => (word & 0x7fffffff) !== 0,
  );
  if (words.length < MIN_EVIDENCE) return;

  // Small integers are subnormal floats. Negative ones are NaN, which is refused anyway.
  if (type === "float32" && words.every((word) => word > 0 && word < 2 ** 23)) {
    throw badFile(
      name,
      `the values are int32, not float32; rename the file to .i${suffix}`,
      "row 0",
    );
  }
  const floats = new Float32Array(words.buffer);
  const isOrdinaryFloat = (value: number) => Math.abs(value) > 1e-12 && Math.abs(value) < 1e6;
  if (type === "int32" && floats.every(isOrdinaryFloat)) {
    throw badFile(
      name,
      `the values are float32, not int32; rename the file to .f${suffix}`,
      "row 0",
    );
  }
}
