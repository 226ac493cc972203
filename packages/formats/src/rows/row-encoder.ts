import {
  type ElementType,
  type IdType,
  NearfieldError,
  type Row,
  type Schema,
  VECTOR_ARRAYS,
  type VectorArray,
} from "@nearfield/common";
import { badFile, quote } from "../errors.ts";
import { encodeFloat16, toFloat32 } from "../float16.ts";
import type { Encoder } from "../io/file-writer.ts";

/** What a collection's rows are like. */
export interface RowFileOptions {
  /** How many values a row has. */
  dimension: number;
  /** If the rows are bases, how many vectors those values make. */
  rank?: number;
  idType: IdType;
  elementType: ElementType;
  attributes: Schema;
  /** False for a collection that keeps only codes. */
  hasVectors: boolean;
}

export interface RowFile extends RowFileOptions {
  path: string;
  /** Tells the user, once, of something that the format does not keep. */
  warn(loss: string): void;
}

export type RowEncoder = Encoder<readonly Row[]>;

/** The names of the attributes, for a format in which each has a column beside `id` and `vector`. */
export function attributeColumns({ path, attributes }: RowFile): string[] {
  const names = attributes.map(({ name }) => name);
  if (!names.includes("vector")) return names;
  throw badFile(path, 'the attribute "vector" cannot have a column of that name; write to .jsonl');
}

/** Columns are fixed before the first row is read, and a write in between can outdate them. */
export function checkColumns({ attributes }: RowFile, rows: readonly Row[]): void {
  const names = new Set(attributes.map(({ name }) => name));
  for (const row of rows) {
    const added = Object.keys(row.attributes ?? {}).find((name) => !names.has(name));
    if (added !== undefined) throw changedAttribute(added);
  }
}

export function changedAttribute(name: string): NearfieldError {
  const problem = `attribute ${quote(name)} changed its type or was added as the export began`;
  return new NearfieldError("aborted", `${problem}; export again, or to .jsonl`);
}

/** The row's vector as `type`, which must hold it exactly. */
export function vectorAs(type: ElementType, { id, vector }: Row, path: string): VectorArray {
  if (vector === undefined)
    throw badFile(path, `row ${quote(String(id))} has no vector; write to .jsonl`);
  if (type === "float32") return vector;
  const narrow = new VECTOR_ARRAYS[type](type === "float16" ? vector.map(encodeFloat16) : vector);
  const misfit = toFloat32(narrow).findIndex((value, i) => value !== vector[i]);
  if (misfit < 0) return narrow;
  const problem = `the row with id ${quote(String(id))} has ${vector[misfit]}, which is no ${type}`;
  throw badFile(path, `${problem}; write to .fvecs, .csv or .jsonl`);
}
