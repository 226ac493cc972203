import {
  type Attributes,
  type BatchOptions,
  type BatchResult,
  checkAttributeChoice,
  checkSearchOptions,
  type RowBatch,
  unpackAttributes,
  unpackHits,
} from "@nearfield/common";
import {
  fromWireAttributes,
  fromWireHits,
  required,
  toWireVectors,
  type v1,
} from "@nearfield/proto";
import { checkFilterText } from "./filter-text.ts";
import { PIECE_BYTES } from "./pieces.ts";
import type { Freshness } from "./seen-snapshots.ts";

/** How many of these queries go in one request. */
export function queriesPerRequest({ dimension, vectors }: RowBatch): number {
  return Math.floor(PIECE_BYTES / (dimension * vectors.BYTES_PER_ELEMENT));
}

/** Checks the options, and gives the request for any range of the queries. */
export function searchRequests(
  collection: string,
  { dimension, vectors }: RowBatch,
  options: BatchOptions,
  { fields }: Freshness,
): (start: number, end: number) => v1.SearchRequest {
  const attributes = checkAttributeChoice(options.attributes ?? false);
  const filter = checkFilterText(options.filter);
  const { k, radius, recall, exact, params } = checkSearchOptions(options);
  return (start, end) => ({
    collection,
    queries: toWireVectors(vectors.subarray(start * dimension, end * dimension), dimension),
    k: radius === undefined ? k : undefined,
    radius,
    recall,
    exact,
    params: new Map(params && Object.entries(params)),
    allowPartial: Boolean(options.allowPartial),
    ...fields,
    filter,
    allAttributes: attributes === true,
    attributeNames: typeof attributes === "boolean" ? [] : [...attributes],
    firstQuery: BigInt(start),
  });
}

export interface Part {
  hits: BatchResult;
  continues: boolean;
}

/** Puts the parts of a streamed answer together with their attributes. */
export class PartReader {
  /** The part whose attributes are still coming. */
  #open?: Part;

  constructor(private readonly freshness: Freshness) {}

  /** Gives the part that this message completes, if any. */
  add({ piece }: v1.StreamSearchResponse): Part | undefined {
    if (piece?.$case === "part") {
      this.freshness.answered(piece.value.snapshot);
      this.#open = { hits: toResult(piece.value), continues: piece.value.continues };
    } else if (piece) {
      const known = required(this.#open?.hits.attributes, "part before it");
      for (const more of attributesOf(piece.value)) known.push(more);
    }
    const part = this.#open;
    const { attributes, ids = [] } = part?.hits ?? {};
    if (attributes && attributes.length < ids.length) return undefined;
    this.#open = undefined;
    return part;
  }
}

function attributesOf(message: v1.Attributes): Attributes[] {
  return unpackAttributes(fromWireAttributes(message), message.count);
}

function toResult(response: v1.SearchResponse): BatchResult {
  const { hits, expectedRecall, missingShards, attributes } = response;
  const result = unpackHits(fromWireHits(hits));
  if (attributes) result.attributes = attributesOf(attributes);
  if (expectedRecall !== undefined) result.expectedRecall = expectedRecall;
  if (missingShards.length > 0) result.missingShards = missingShards;
  return result;
}
