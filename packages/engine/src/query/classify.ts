// A search, and then a vote of its hits on the same snapshot.

import {
  type AttributeInfo,
  type ClassifyBatchOptions,
  checkVotedAttribute,
  type IdArray,
  NearfieldError,
  type PackedClassifications,
  type RowBatch,
} from "@nearfield/common";
import { BallotBox } from "./ballot-box.ts";
import type { PinnedCollection } from "./pinned-collection.ts";
import { searchPieces } from "./search-pieces.ts";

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
  const [name] = pinned.attributeNames([checkVotedAttribute(voting.attribute)]);
  const attribute = pinned.snapshot.schema.find((known) => known.name === name) as AttributeInfo;
  let box = new BallotBox(attribute);
  let expectedRecall: number | undefined;
  const missingShards = new Set<number>();
  for await (const hits of searchPieces(pinned, queries, { ...voting, attributes: false })) {
    if (hits.expectedRecall !== undefined) {
      expectedRecall = Math.min(hits.expectedRecall, expectedRecall ?? 1);
    }
    for (const shard of hits.missingShards ?? []) missingShards.add(shard);
    const parts = [...inBoxes(hits.offsets)];
    for (const offsets of parts) {
      const continues = hits.continues && offsets === parts.at(-1);
      box.expect(offsets, continues);
      await fill(box, pinned, hits.ids.slice(offsets[0], offsets.at(-1)), voting);
      if (continues) continue;
      yield { ...box.finish(), expectedRecall, missingShards: [...missingShards] };
      box = new BallotBox(attribute);
    }
  }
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

async function fill(
  box: BallotBox,
  pinned: PinnedCollection,
  ids: IdArray,
  voting: Voting,
): Promise<void> {
  const { attribute } = box;
  const step = attribute.type.startsWith("string") ? TEXT_PAGE_HITS : BOX_HITS;
  for (let start = 0; start < ids.length; start += step) {
    const page = ids.slice(start, start + step);
    const found = await pinned.selectAttributes(page, [attribute.name], voting);
    if (found.ids.length < page.length) {
      const message = `a shard of collection "${pinned.shape.name}" was lost between the search and the vote; try again`;
      throw new NearfieldError("unavailable", message);
    }
    box.add(found.attributes?.[0], page.length);
    voting.onHolding?.(box.bytes);
  }
}
