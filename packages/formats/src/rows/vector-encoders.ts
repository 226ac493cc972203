// The formats that hold nothing but vectors.

import { bytesOf, type ElementType } from "@nearfield/common";
import { npyHeader } from "../binary/npy-header.ts";
import { badFile } from "../errors.ts";
import { type RowEncoder, type RowFile, vectorAs } from "./row-encoder.ts";

const NPY_TYPES = { float32: "<f4", float16: "<f2", uint8: "|u1", int8: "|i1" } as const;
const USE_A_TABLE = "write to .jsonl, .csv or .parquet";

/** Each vector comes after `prefix`. */
function vectorEncoder(file: RowFile, type: ElementType, prefix: Uint8Array): RowEncoder {
  if (!file.hasVectors) {
    throw badFile(
      file.path,
      `this format holds only vectors, and the collection keeps none; ${USE_A_TABLE}`,
    );
  }
  if (file.attributes.length > 0) file.warn(`holds no attributes; to keep them, ${USE_A_TABLE}`);
  return {
    *encode(rows, firstRow) {
      // An import numbers the rows from 0, so such ids are not lost.
      if (rows.some(({ id }, index) => id !== BigInt(firstRow + index))) {
        file.warn(`holds no ids, only the vectors in order of id; to keep them, ${USE_A_TABLE}`);
      }
      yield Buffer.concat(rows.flatMap((row) => [prefix, bytesOf(vectorAs(type, row, file.path))]));
    },
  };
}

export function vecsEncoder(file: RowFile, type: ElementType): RowEncoder {
  return vectorEncoder(file, type, bytesOf(Int32Array.of(file.dimension)));
}

export function npyEncoder(file: RowFile): RowEncoder {
  const { dimension, rank } = file;
  const axes = rank === undefined ? [dimension] : [rank, dimension / rank];
  return {
    ...vectorEncoder(file, file.elementType, new Uint8Array(0)),
    header: (rowCount) => npyHeader(NPY_TYPES[file.elementType], rowCount, ...axes),
  };
}
