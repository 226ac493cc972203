// Checks of the options that create or change a collection.

import type { CollectionSettings, GcOptions, ImportOptions } from "./api.ts";
import { ATTRIBUTE_TYPES, type AttributeType } from "./attributes.ts";
import { checkChoice, checkInteger, invalid, show } from "./checks.ts";
import { MAX_DIMENSION, MAX_REPLICAS, MAX_SHARDS } from "./limits.ts";
import { checkCollectionName } from "./names.ts";
import { COLLECTION_METRICS, ID_TYPES } from "./rows.ts";
import { checkP, checkRank } from "./subspaces.ts";

/** Beside its code, a row has a term of 4 bytes and its share of the model. */
const LEAST_BYTES_PER_VECTOR = 8;
const MOST_BYTES_PER_VECTOR = 2 ** 32 - 1;

export function checkDimension(dimension: unknown): number {
  return checkInteger("dimension", dimension, 1, MAX_DIMENSION);
}

/** Checks the settings that are given, as far as that can be done without the dimension. */
export function checkAskedSettings(asked: CollectionSettings): CollectionSettings {
  const given = <T>(value: unknown, check: (value: unknown) => T): T | undefined =>
    value === undefined || value === null ? undefined : check(value);
  return {
    metric: given(asked.metric, (value) => checkChoice("metric", value, COLLECTION_METRICS)),
    rank: given(asked.rank, checkRank),
    p: given(asked.p, checkP),
    index: given(asked.index, String),
    bytesPerVector: given(asked.bytesPerVector, (value) =>
      checkInteger("bytesPerVector", value, LEAST_BYTES_PER_VECTOR, MOST_BYTES_PER_VECTOR),
    ),
    idType: given(asked.idType, (value) => checkChoice("idType", value, ID_TYPES)),
    shards: given(asked.shards, (value) => checkInteger("shards", value, 1, MAX_SHARDS)),
    replicas: given(asked.replicas, (value) => checkInteger("replicas", value, 1, MAX_REPLICAS)),
    codesOnly: given(asked.codesOnly, Boolean),
  };
}

/** An import's options, without its files and its callbacks. */
export interface ImportSettings {
  collection: string;
  settings: CollectionSettings;
  idColumn?: string;
  vectorColumn?: string;
  attributeTypes?: Record<string, AttributeType>;
  rows?: number;
  seed: number;
}

/** Checks what can be checked without reading anything. */
export function checkImportSettings(
  collection: string,
  options: Omit<ImportOptions, "train" | "trainQueries">,
): ImportSettings {
  const { idColumn, vectorColumn, rows } = options;
  return {
    collection: checkCollectionName(collection),
    settings: checkAskedSettings(options),
    idColumn: idColumn === undefined ? undefined : String(idColumn),
    vectorColumn: vectorColumn === undefined ? undefined : String(vectorColumn),
    attributeTypes: checkAttributeTypes(options.attributeTypes),
    rows: rows === undefined ? undefined : checkInteger("rows", rows, 1, Number.MAX_SAFE_INTEGER),
    seed: checkInteger("seed", options.seed ?? 0, 0, Number.MAX_SAFE_INTEGER),
  };
}

function checkAttributeTypes(types: unknown): Record<string, AttributeType> | undefined {
  if (types === undefined) return undefined;
  if (typeof types !== "object" || types === null || Array.isArray(types)) {
    throw invalid(
      `attributeTypes is ${show(types)}; it must be an object, such as { zip: "string" }`,
    );
  }
  return Object.fromEntries(
    Object.entries(types).map(([name, type]) => [
      name,
      checkChoice(`the type of ${show(name)}`, type, ATTRIBUTE_TYPES),
    ]),
  );
}

export function checkGraceMs({ graceMs }: GcOptions): number | undefined {
  return graceMs === undefined
    ? undefined
    : checkInteger("graceMs", graceMs, 0, Number.MAX_SAFE_INTEGER);
}
