import fc from "fast-check";

export const finiteFloat = fc
  .float({ noNaN: true, noDefaultInfinity: true })
  .map((value) => value + 0);

export function matrices(
  element: fc.Arbitrary<number>,
  minDimension = 1,
): fc.Arbitrary<number[][]> {
  return fc.integer({ min: minDimension, max: 9 }).chain((dimension) =>
    fc.array(fc.array(element, { minLength: dimension, maxLength: dimension }), {
      minLength: 1,
      maxLength: 10,
    }),
  );
}
