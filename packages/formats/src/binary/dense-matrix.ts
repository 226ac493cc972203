import { badFile, FETCH_AGAIN, plural } from "../errors.ts";
import type { Input } from "../io/input.ts";
import type { Matrix } from "./matrix.ts";
import { type NumberType, numbersOf, sizeOf, swapByteOrder } from "./number-type.ts";

/** A header that states the shape, then the numbers and nothing between them. */
export interface DenseLayout {
  headerBytes: number;
  type: NumberType;
  rowCount: number;
  dimension: number;
  /** The length of a middle axis, if there is one. `dimension` is then that of two axes together. */
  rank?: number;
  bigEndian?: boolean;
  columnMajor?: boolean;
  /** The size of a second array that may follow the first, and is ignored. */
  optionalTrailerBytes?: number;
  /** Advice for a file of `sizeBytes` that disagrees with its header, where the format knows better. */
  explainSize?: (sizeBytes: number) => string | undefined;
}

export async function openDenseMatrix(input: Input, layout: DenseLayout): Promise<Matrix> {
  const { headerBytes, type, rowCount, dimension, optionalTrailerBytes = 0 } = layout;
  const rowBytes = dimension * sizeOf(type);
  const endByte = headerBytes + rowCount * rowBytes;
  const seekable = input.sizeBytes !== undefined;

  function checkSize(sizeBytes: number): void {
    if (sizeBytes === endByte || sizeBytes === endByte + optionalTrailerBytes) return;
    const promise = `the header promises ${plural(rowCount, "row")} of ${dimension} ${type} values (${endByte} bytes)`;
    const advice = layout.explainSize?.(sizeBytes);
    if (sizeBytes > endByte) {
      const cure = advice ?? "check the extension and the program that wrote it";
      throw badFile(input.name, `${promise}, but more data follows; ${cure}`, `byte ${endByte}`);
    }
    const place = `row ${Math.floor((sizeBytes - headerBytes) / rowBytes)}`;
    throw badFile(
      input.name,
      `${promise}, but the data ends at byte ${sizeBytes}; ${advice ?? FETCH_AGAIN}`,
      place,
    );
  }

  /** Reading to the very end also makes gzip compare its checksum. */
  async function checkEndOfStream(): Promise<void> {
    const rest = await input.read(endByte, optionalTrailerBytes + 1);
    if (rest.length > 0) checkSize(endByte + rest.length);
  }

  async function readRowMajor(start: number, count: number): Promise<Uint8Array> {
    const offset = headerBytes + start * rowBytes;
    const bytes = await input.read(offset, count * rowBytes);
    if (bytes.length < count * rowBytes) checkSize(offset + bytes.length);
    if (!seekable && start + count === rowCount) await checkEndOfStream();
    return bytes;
  }

  if (input.sizeBytes !== undefined) checkSize(input.sizeBytes);
  else if (layout.columnMajor) {
    throw badFile(
      input.name,
      "an array in Fortran order cannot be read while compressed; gunzip it first",
    );
  } else if (rowCount === 0) await checkEndOfStream();

  return {
    name: input.name,
    type,
    dimension,
    rank: layout.rank,
    rowCount,
    seekable,
    async read(start, count) {
      const bytes = await (layout.columnMajor
        ? readColumnMajor(input, layout, start, count)
        : readRowMajor(start, count));
      if (layout.bigEndian) swapByteOrder(bytes, type);
      return numbersOf(bytes, type);
    },
    close: () => input.close(),
  };
}

async function readColumnMajor(
  input: Input,
  layout: DenseLayout,
  start: number,
  count: number,
): Promise<Uint8Array> {
  const { headerBytes, rowCount, dimension, rank = 1 } = layout;
  const size = sizeOf(layout.type);
  // Moved as unsigned words, which keeps every bit whatever the type and the byte order.
  const wordType = size === 1 ? "uint8" : size === 2 ? "uint16" : "uint32";
  const wordsPerNumber = size / sizeOf(wordType);
  const bytes = new Uint8Array(count * dimension * size);
  const rows = numbersOf(bytes, wordType);

  for (let column = 0; column < dimension; column++) {
    const offset = headerBytes + (column * rowCount + start) * size;
    const words = numbersOf(await input.read(offset, count * size), wordType);
    // The middle axis runs faster than the last.
    const place = (column % rank) * (dimension / rank) + Math.floor(column / rank);
    for (let row = 0; row < count; row++) {
      const target = (row * dimension + place) * wordsPerNumber;
      for (let word = 0; word < wordsPerNumber; word++) {
        rows[target + word] = words[row * wordsPerNumber + word] as number;
      }
    }
  }
  return bytes;
}
