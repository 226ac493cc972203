// Writers of the binary formats that share nothing with the readers.

type Rows = readonly (readonly number[])[];
export type Dtype = "f4" | "f8" | "i1" | "i2" | "i4" | "i8" | "u1" | "u2" | "u4" | "u8";

function numbers(values: readonly number[], dtype: Dtype, bigEndian = false): Buffer {
  const size = Number(dtype[1]);
  return Buffer.concat(
    values.map((value) => {
      const bytes = Buffer.alloc(8);
      if (dtype === "f4") bytes.writeFloatLE(value);
      else if (dtype === "f8") bytes.writeDoubleLE(value);
      else bytes.writeBigInt64LE(BigInt(value));
      return bigEndian ? bytes.subarray(0, size).reverse() : bytes.subarray(0, size);
    }),
  );
}

export function vecs(rows: Rows, dtype: Dtype): Buffer {
  return Buffer.concat(rows.flatMap((row) => [numbers([row.length], "i4"), numbers(row, dtype)]));
}

export function bigAnn(rows: Rows, dtype: Dtype): Buffer {
  return Buffer.concat([
    numbers([rows.length, rows[0]?.length ?? 0], "u4"),
    numbers(rows.flat(), dtype),
  ]);
}

export function npyHeader(descr: string, shape: string, fortran = false): Buffer {
  const dict = `{'descr': '${descr}', 'fortran_order': ${fortran ? "True" : "False"}, 'shape': (${shape}), }\n`;
  return Buffer.concat([
    Buffer.from("\x93NUMPY\x01\x00", "latin1"),
    numbers([dict.length], "u2"),
    Buffer.from(dict),
  ]);
}

export function npy(rows: Rows, dtype: Dtype, { bigEndian = false, fortran = false } = {}): Buffer {
  const [first = []] = rows;
  const values = fortran
    ? first.flatMap((_, column) => rows.map((row) => row[column] ?? 0))
    : rows.flat();
  const header = npyHeader(
    `${bigEndian ? ">" : "<"}${dtype}`,
    `${rows.length}, ${first.length}`,
    fortran,
  );
  return Buffer.concat([header, numbers(values, dtype, bigEndian)]);
}
