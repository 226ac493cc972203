import {
  type Collection,
  type CollectionInfo,
  checkRowsArePoints,
  NearfieldError,
  type Vectors,
} from "@nearfield/common";
import { parseId } from "../ids.ts";
import { decimal } from "../option-values.ts";

/** Queries for one call of the engine. */
export interface QueryBatch {
  vectors: Vectors;
  /** What the user calls the query at this index of the batch. */
  nameOf: (index: number) => string;
}

export interface QuerySource {
  /** Absent when only reading them all would tell. */
  count?: number;
  batches: Iterable<QueryBatch> | AsyncIterable<QueryBatch>;
  close?(): Promise<void>;
}

type Shape = Pick<CollectionInfo, "name" | "dimension">;

export function dimensionMismatch(what: string, dimension: number, info: Shape, hint = "") {
  return new NearfieldError(
    "invalid_argument",
    `${what} has dimension ${dimension}, but collection "${info.name}" has ${info.dimension}${hint}`,
  );
}

/** Numbers between commas or spaces, in brackets or not: the way that most tools print a vector. */
export function parseVector(text: string): number[] {
  const bare = text.trim().replace(/^[[(](.*)[\])]$/s, "$1");
  return bare
    .trim()
    .split(/\s*,\s*|\s+/)
    .map((word, position) => {
      const value = decimal(word);
      if (Number.isFinite(Math.fround(value))) return value;
      throw new NearfieldError(
        "invalid_argument",
        `--vector has ${JSON.stringify(word)} at position ${position}; ` +
          "give finite float32 numbers, such as 1,-2.5,3",
      );
    });
}

function oneQuery(vectors: Vectors, name: string): QuerySource {
  return { count: 1, batches: [{ vectors, nameOf: () => name }] };
}

export function queryFromText(text: string, info: Shape): QuerySource {
  const vector = parseVector(text);
  if (vector.length !== info.dimension) throw dimensionMismatch("--vector", vector.length, info);
  return oneQuery(vector, "--vector");
}

export async function queryFromRow(
  idText: string,
  collection: Collection,
  info: CollectionInfo,
): Promise<QuerySource> {
  checkRowsArePoints(info, "--id");
  const [row] = await collection.get([parseId(idText, info, "--id")], { strong: true });
  const name = `id ${JSON.stringify(idText)}`;
  if (!row) throw new NearfieldError("not_found", `collection "${info.name}" has no ${name}`);
  if (row.vector) return oneQuery(row.vector, `the vector of ${name}`);
  throw new NearfieldError(
    "failed_precondition",
    `collection "${info.name}" keeps only codes, so --id has no vector to search with; ` +
      "use --vector or --queries",
  );
}
