import { expect, test } from "vitest";
import { encodeFloat16, toFloat32 } from "./float16.ts";

test("float16 bit patterns have the values that IEEE 754 gives them", () => {
  const bits = Uint16Array.of(0x3c00, 0xc000, 0x7bff, 0x0001, 0x0400, 0x8000, 0x7c00, 0x7e00);
  expect([...toFloat32(bits)]).toEqual([1, -2, 65_504, 2 ** -24, 2 ** -14, -0, Infinity, NaN]);
});

test("every finite float16 encodes back to its own bits", () => {
  const finite = Uint16Array.from({ length: 1 << 16 }, (_, bits) => bits).filter(
    (bits) => (bits & 0x7c00) !== 0x7c00,
  );
  expect(Uint16Array.from(toFloat32(finite), encodeFloat16).join()).toBe(finite.join());
});

test("bytes keep their sign", () => {
  expect([...toFloat32(Int8Array.of(-128)), ...toFloat32(Uint8Array.of(255))]).toEqual([-128, 255]);
});
