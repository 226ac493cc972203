// A search, and then a vote of its hits on the same snapshot.

import {
  type AttributeInfo,
  type BatchResult,
  type ClassifyBatchOptions,
  checkSearchOptions,
  checkVotedAttribute,
  invalid,
  NearfieldError,
  type PackedClassifications,
  type RowBatch,
} from "@nearfield/common";
import { sliceRows } from "../row-batches.ts";
import { BallotBox } from "./ballot-box.ts";
import type { PinnedCollection } from "./pinned-collection.ts";

/** Of one search. */
const PIECE_HITS = 2 ** 18;
/** Of one ballot box, unless a single query has more, and of one look-up of numbers. */
const BOX_HITS = 16_384;
/** The text of so many rows takes at most 64 MiB. */
const TEXT_PAGE_HITS = 1024;

export interface Voting extends ClassifyBatchOptions {
  /** Errors number the queries from here. */
  firstQuery?: number;
  /** Told how many bytes of labels are held, after each look-up. What it throws ends the vote. */
  onHolding?: (bytes: number) => void;
}

/** The answers to consecutive queries. There is at least one piece. */
export async function* classifyInPieces(
  pinned: PinnedCollection,
  queries: RowBatch,
  voting: Voting,
): AsyncGenerator<PackedClassifications> {
  if ("radius" in voting && voting.radius !== undefined) {
    throw invalid("a vote is among the k nearest rows, and takes no radius");
  }
  const [name] = pinned.attributeNames([checkVotedAttribute(voting.attribute)]);
  const attribute = pinned.snapshot.schema.find((known) => known.name === name) as AttributeInfo;
  const pieceQueries = Math.floor(PIECE_HITS / checkSearchOptions(voting).k);
  const options = { ...voting, attributes: false };
  let start = 0;
  do {
    const end = Math.min(start + pieceQueries, queries.count);
    const firstQuery = (voting.firstQuery ?? 0) + start;
    const hits = await pinned.search(sliceRows(queries, start, end), options, firstQuery);
    const { expectedRecall, missingShards } = hits;
    for (const offsets of inBoxes(hits.offsets)) {
      const votes = await vote(pinned, attribute, { ...hits, offsets }, voting);
      yield { ...votes, expectedRecall, missingShards };
    }
    start = end;
  } while (start < queries.count);
}

/** Cuts offsets between queries. There is at least one part. */
function* inBoxes(offsets: Uint32Array): Generator<Uint32Array> {
  const queries = offsets.length - 1;
  let end = 0;
  do {
    const start = end++;
    const most = (offsets[start] ?? 0) + BOX_HITS;
    while (end < queries && (offsets[end + 1] ?? 0) <= most) end++;
    yield offsets.subarray(start, end + 1);
  } while (end < queries);
}

async function vote(
  pinned: PinnedCollection,
  attribute: AttributeInfo,
  { ids, offsets }: BatchResult,
  voting: Voting,
): Promise<PackedClassifications> {
  const box = new BallotBox(attribute, offsets);
  const step = attribute.type.startsWith("string") ? TEXT_PAGE_HITS : BOX_HITS;
  const end = offsets.at(-1) ?? 0;
  for (let start = offsets[0] ?? 0; start < end; start += step) {
    const page = ids.slice(start, Math.min(start + step, end));
    const found = await pinned.selectAttributes(page, [attribute.name], voting);
    if (found.ids.length < page.length) {
      const message = `a shard of collection "${pinned.shape.name}" was lost between the search and the vote; try again`;
      throw new NearfieldError("unavailable", message);
    }
    box.add(found.attributes?.[0], page.length);
    voting.onHolding?.(box.bytes);
  }
  return box.finish();
}
