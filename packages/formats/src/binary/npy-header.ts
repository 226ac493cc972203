const HEADER_BYTES = 128;

/** The start of a .npy file of an array. Its length is the same for every shape. */
export function npyHeader(descr: string, ...shape: number[]): Uint8Array {
  const header = Buffer.alloc(HEADER_BYTES, " ");
  const lengthOffset = header.write("\x93NUMPY\x01\x00", "latin1");
  const textOffset = header.writeUInt16LE(HEADER_BYTES - lengthOffset - 2, lengthOffset);
  header.write(
    `{'descr': '${descr}', 'fortran_order': False, 'shape': (${shape.join(", ")}${shape.length === 1 ? "," : ""}), }`,
    textOffset,
  );
  header.write("\n", HEADER_BYTES - 1);
  return header;
}
