// From requests to what the engine takes. This checks what only a message can get wrong; the engine
// checks the rest, as it does for any caller.

import {
  type BatchOptions,
  checkDimension,
  checkInteger,
  checkSearchOptions,
  type IdArray,
  invalid,
  packIds,
  type RowBatch,
  type Shape,
  type Upload,
  unpackIds,
} from "@nearfield/common";
import { toFloat32 } from "@nearfield/formats";
import {
  fromWireIds,
  fromWireInput,
  fromWireSettings,
  fromWireVectors,
  knownName,
  malformed,
  required,
  type v1,
  WIRE_ATTRIBUTE_TYPES,
  WIRE_ID_TYPES,
} from "@nearfield/proto";
import type { Caller } from "@nearfield/rpc";

export interface Queries extends RowBatch {
  vectors: Float32Array | Uint8Array | Int8Array;
}

export interface Search {
  collection: string;
  queries: Queries;
  /** With a radius, `k` is only the default. */
  options: BatchOptions & { k: number };
  attributes: true | string[];
  firstQuery: number;
  caller: Caller;
}

const MAX_TEXT_LENGTH = 4096;

/** For text that is stored, or repeated in messages. */
export function checkTexts(texts: Record<string, string | undefined>): void {
  for (const [name, text = ""] of Object.entries(texts)) {
    if (text.length <= MAX_TEXT_LENGTH) continue;
    throw invalid(`${name} has ${text.length} characters; the limit is ${MAX_TEXT_LENGTH}`);
  }
}

export function readVectors(message: v1.Vectors | undefined, what: "queries" | "vectors"): Queries {
  const dimension = checkDimension(required(message, what).dimension);
  const given = fromWireVectors(message);
  if (given.length % dimension !== 0) {
    throw malformed(`its ${given.length} values are no whole vectors of dimension ${dimension}`);
  }
  const vectors = given instanceof Uint16Array ? toFloat32(given) : given;
  return { count: vectors.length / dimension, dimension, vectors };
}

export function checkQueryDimension({ dimension }: Queries, shape: Shape): void {
  if (dimension === shape.dimension) return;
  throw invalid(
    `the queries have dimension ${dimension}, but collection "${shape.name}" has ${shape.dimension}`,
  );
}

export function readSearch(
  message: v1.SearchRequest | undefined,
  signal: AbortSignal,
  caller: Caller,
): Search {
  const request = required(message, "search");
  const { collection, k, radius, recall, exact, allowPartial, after, strong, filter } = request;
  const { allAttributes, attributeNames } = request;
  if (allAttributes && attributeNames.length > 0) {
    throw invalid("give only one of all_attributes and attribute_names");
  }
  const params = request.params.size > 0 ? Object.fromEntries(request.params) : undefined;
  return {
    collection,
    queries: readVectors(request.queries, "queries"),
    options: {
      ...checkSearchOptions({ k, radius, recall, exact, params }),
      allowPartial,
      after,
      strong,
      filter,
      signal,
    },
    attributes: allAttributes || [...new Set(attributeNames)],
    firstQuery: checkInteger("first_query", Number(request.firstQuery), 0, 2 ** 52),
    caller,
  };
}

export function readIds(message: v1.Ids | undefined, { name, idType }: Shape): IdArray {
  const ids = required(message, "ids");
  const type = knownName(WIRE_ID_TYPES, ids.type, "id type");
  if (type !== idType) {
    throw invalid(`the ids are of type ${type}, but those of collection "${name}" are ${idType}`);
  }
  const unpacked = unpackIds(fromWireIds(ids));
  // Decoding replaces bad bytes, which would make them the id of another row.
  if (Buffer.compare(packIds(unpacked).text ?? new Uint8Array(), ids.text) !== 0) {
    throw malformed("the text of its ids is not the UTF-8 of string ids");
  }
  return unpacked;
}

export type InputReader = (file: v1.InputFile) => string | Upload;

export function readInput(file: v1.InputFile) {
  const input = fromWireInput(file);
  const name = typeof input === "string" ? input : input.name;
  if (name === "") throw malformed("an input file has no name");
  checkTexts({ "a file's name": name });
  return input;
}

export function readImport(request: v1.StartImportRequest, read: InputReader) {
  const { settings, idColumn, vectorColumn } = request;
  checkTexts({ index: settings?.index, id_column: idColumn, vector_column: vectorColumn });
  const train = request.train && read(request.train);
  const seed = Number(request.seed);
  const rows = request.rows === undefined ? undefined : Number(request.rows);
  const types = Array.from(request.attributeTypes, ([name, type]) => {
    checkTexts({ "an attribute's name": name });
    return [name, knownName(WIRE_ATTRIBUTE_TYPES, type, "attribute type")] as const;
  });
  const attributeTypes = types.length > 0 ? Object.fromEntries(types) : undefined;
  return {
    inputs: request.files.map(read),
    options: {
      ...fromWireSettings(settings),
      idColumn,
      vectorColumn,
      attributeTypes,
      train,
      trainQueries: request.trainQueries && read(request.trainQueries),
      rows,
      seed,
    },
  };
}
