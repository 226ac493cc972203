import { AttributeBuilder, MAX_UINT64, type RowBatch, unpackAttributes } from "@nearfield/common";
import { expect, test } from "vitest";
import { ArrayReader, arraysOfRows, encodeArrays, type RowsMeta } from "./array-file.ts";

const ATTRIBUTES = [{ n: 2n ** 63n - 1n, tags: ["é", ""] }, {}, { n: 0.5, title: "odd" }];

function fileOf(rows: RowBatch): Uint8Array {
  const { meta, arrays } = arraysOfRows(rows);
  return encodeArrays(meta, arrays);
}

function rowsIn(file: Uint8Array): RowBatch {
  const reader = new ArrayReader<RowsMeta>(file, "the-key");
  return reader.nextRows(reader.meta);
}

test("arrays of odd lengths, empty ones and views come back in order", () => {
  const floats = Float32Array.of(9, 0.5, -2, 7).subarray(1);
  const file = encodeArrays({ é: 1 }, [Uint8Array.of(1, 2, 3), new Uint32Array(), floats]);
  const reader = new ArrayReader(file, "the-key");
  expect(reader.meta).toEqual({ é: 1 });
  expect(reader.next(Uint8Array)).toEqual(Uint8Array.of(1, 2, 3));
  expect(reader.next(Uint32Array)).toHaveLength(0);
  expect(reader.next(Float32Array)).toEqual(Float32Array.of(0.5, -2, 7));
  expect(() => reader.next(Uint8Array)).toThrow("the-key is damaged");
});

test.each([
  {
    vectors: Float32Array.of(0.5, -1, 1e9),
    ids: BigUint64Array.of(0n, 2n ** 53n + 1n, MAX_UINT64),
  },
  { vectors: Uint8Array.of(0, 1, 255), ids: ["a", "日本", "😀"] },
  { vectors: Int8Array.of(-128, 0, 127), ids: undefined },
])("rows keep their vectors, ids and attributes (%#)", (columns) => {
  const builder = new AttributeBuilder(3);
  for (const [row, attributes] of ATTRIBUTES.entries()) builder.setRow(row, attributes);
  const rows = { count: 3, dimension: 1, ...columns };
  const { attributes = [], ...read } = rowsIn(fileOf({ ...rows, attributes: builder.finish() }));
  expect(read).toEqual(rows);
  expect(unpackAttributes(attributes, 3)).toEqual(ATTRIBUTES);
});

test("every flipped bit and every truncation is refused, by key", () => {
  const file = fileOf({ count: 1, dimension: 3, vectors: Uint8Array.of(1, 2, 3), ids: ["a"] });
  for (const [offset, byte] of file.entries()) {
    expect(() => rowsIn(Uint8Array.from(file).fill(byte ^ 1, offset, offset + 1))).toThrow(
      /^the-key /,
    );
    expect(() => rowsIn(file.subarray(0, offset))).toThrow("the-key is damaged");
  }
});

test("a right checksum does not excuse too few values", () => {
  const file = fileOf({ count: 2, dimension: 2, vectors: Uint8Array.of(1, 2, 3) });
  expect(() => rowsIn(file)).toThrow("malformed");
});

test("an unknown format version asks for an upgrade", () => {
  expect(() => rowsIn(encodeArrays({}, []).fill(2, 8, 9))).toThrow(/version 2.*upgrade nearfield/);
});
