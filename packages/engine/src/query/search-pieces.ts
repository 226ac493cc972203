import {
  type BatchOptions,
  checkSearchOptions,
  type IdType,
  MAX_K,
  PieceCounter,
  type RowBatch,
  type SearchPiece,
  unpackAttributes,
} from "@nearfield/common";
import { splitPage } from "../radius/exact-pages.ts";
import { radiusPages } from "../radius/radius-pages.ts";
import { sliceRows } from "../row-batches.ts";
import type { PinnedCollection } from "./pinned-collection.ts";

/** A piece of integer ids fits gRPC's usual limit of 4 MiB, and one of the longest strings ours. */
export const PIECE_HITS: Record<IdType, number> = { uint64: 240_000, string: 30_000 };

export interface PieceOptions extends BatchOptions {
  /** Errors number the queries from here. */
  firstQuery?: number;
  /** The caller will add attributes, so pieces are as short as if they had them. */
  leavesRoom?: boolean;
}

/** The answer in at least one piece. Each is computed only when it is asked for. */
export async function* searchPieces(
  pinned: PinnedCollection,
  queries: RowBatch,
  options: PieceOptions,
): AsyncGenerator<SearchPiece> {
  const { firstQuery = 0, leavesRoom } = options;
  const { k, radius } = checkSearchOptions(options);
  const names = pinned.attributeNames(options.attributes ?? false);
  const most = leavesRoom || names.length > 0 ? MAX_K : PIECE_HITS[pinned.shape.idType];
  const counter = new PieceCounter();
  if (radius === undefined) {
    do {
      const start = counter.answeredQueries;
      const some = sliceRows(queries, start, Math.min(start + Math.floor(most / k), queries.count));
      yield counter.place(await pinned.search(some, options, firstQuery + start), false);
    } while (counter.answeredQueries < queries.count);
    return;
  }
  const { session, snapshot } = pinned;
  for await (const page of radiusPages(session, snapshot, queries, options, firstQuery)) {
    for (const { hits, continues } of splitPage(page, most)) {
      const piece = counter.place(hits, continues);
      if (names.length > 0) {
        const columns = await pinned.attributesOf(hits.ids, names, options);
        piece.attributes = unpackAttributes(columns, hits.ids.length);
      }
      yield piece;
    }
  }
}
