import {
  type AttributeSource,
  type BatchResult,
  gatherAttributes,
  type IdArray,
  MAX_MESSAGE_BYTES,
  NearfieldError,
  PieceGatherer,
  packHits,
  packIds,
  type SearchPiece,
} from "@nearfield/common";
import { PIECE_HITS, type PinnedCollection, searchPieces } from "@nearfield/engine";
import {
  sizerOf,
  toAttributePieces,
  toWireAttributes,
  toWireHits,
  type v1,
} from "@nearfield/proto";
import type { ApiContext, Calls } from "./context.ts";
import { checkQueryDimension, readSearch, type Search } from "./requests.ts";

/** An id, or the end of one, and a distance. */
const HIT_BYTES = 12;
const OFFSET_BYTES = 4;
/** Leaves room for the small fields of a message. */
const MAX_ANSWER_BYTES = MAX_MESSAGE_BYTES - 2 ** 16;
/** One piece is computed while the one before goes out. */
const STREAM_BYTES = 2 * PIECE_HITS.uint64 * HIT_BYTES;
/** What a radius search is admitted with, and what it takes on once it has more than one piece. */
const RADIUS_BYTES = 2 ** 20;
const RADIUS_PAGE_BYTES = 2 ** 20 * HIT_BYTES;

/** The attributes of so many rows take at most 64 MiB. */
export const ATTRIBUTE_PAGE_ROWS = 1024;

export function readCalls(context: ApiContext): Calls<"search" | "streamSearch"> {
  const { unary, streaming } = context;
  return {
    search: unary(async (request, signal, caller) => {
      const search = readSearch(request, signal, caller);
      const isNearest = search.options.radius === undefined;
      const expectedBytes = isNearest ? checkFits(answerBytesOf(search)) : RADIUS_BYTES;
      return admitted(context, search, expectedBytes, async (pinned, names, grow) => {
        const result = await (isNearest
          ? pinned.search(search.queries, search.options, search.firstQuery)
          : gatherWithin(pinned, search, grow));
        const response = toResponse(result, pinned);
        let bytes = checkFits(hitBytesOf(result) + (response.hits?.ids?.text.length ?? 0));
        if (names.length === 0) return response;
        const pages: AttributeSource[] = [];
        for await (const page of attributePages(pinned, result.ids, names, search)) {
          const bytesOfRow = sizerOf(page.columns, page.count);
          let pageBytes = 0;
          for (let row = 0; row < page.count; row++) pageBytes += bytesOfRow(row);
          bytes = checkFits(bytes + pageBytes);
          grow(pageBytes);
          pages.push(page);
        }
        const columns = (pages.length === 1 && pages[0]?.columns) || gatherAttributes(pages);
        return { ...response, attributes: toWireAttributes(columns, 0, result.ids.length) };
      });
    }),

    streamSearch: streaming(async (request, { signal, caller, send }) => {
      const search = readSearch(request.search, signal, caller);
      const expectedBytes =
        search.options.radius === undefined ? streamedBytesOf(search) : RADIUS_BYTES;
      let hasSent = false;
      await admitted(context, search, expectedBytes, async (pinned, names, grow) => {
        if (hasSent) throw replacedDuring("search", search.collection);
        for await (const piece of piecesOf(pinned, search, names, grow)) {
          const attributes = names.length > 0 ? { count: 0, columns: [] } : undefined;
          const part = { ...toResponse(piece, pinned), attributes, continues: piece.continues };
          hasSent = true;
          await send({ piece: { $case: "part", value: part } });
          for await (const { columns, count } of attributePages(pinned, piece.ids, names, search)) {
            for (const value of toAttributePieces(columns, count)) {
              await send({ piece: { $case: "moreAttributes", value } });
            }
          }
        }
      });
    }),
  };
}

/** Without attributes. A radius search asks for more room once it turns out to be large. */
async function* piecesOf(
  pinned: PinnedCollection,
  { queries, options, firstQuery }: Search,
  names: readonly string[],
  grow: (bytes: number) => void,
): AsyncGenerator<SearchPiece> {
  const isNearest = options.radius === undefined;
  const k = isNearest ? options.k : undefined;
  const asked = { ...options, k, firstQuery, leavesRoom: names.length > 0 };
  let hasRoom = isNearest;
  for await (const piece of searchPieces(pinned, queries, asked)) {
    if (!hasRoom && (piece.continues || piece.offsets.length <= queries.count)) {
      grow(RADIUS_PAGE_BYTES);
      hasRoom = true;
    }
    yield piece;
  }
}

/** The whole answer of a radius search, if it fits one message. */
async function gatherWithin(
  pinned: PinnedCollection,
  search: Search,
  grow: (bytes: number) => void,
): Promise<BatchResult> {
  const gatherer = new PieceGatherer();
  let bytes = 0;
  for await (const piece of piecesOf(pinned, search, [], grow)) {
    const pieceBytes = hitBytesOf(piece) + (packIds(piece.ids).text?.length ?? 0);
    bytes = checkFits(bytes + pieceBytes);
    grow(pieceBytes);
    gatherer.add(piece);
  }
  return gatherer.join();
}

/** Runs a search on one snapshot, if there is room for it, and tells the search log. */
export function admitted<T>(
  { database, admission, searches }: ApiContext,
  { collection, queries, options, attributes, caller }: Search,
  answerBytes: number,
  work: (
    pinned: PinnedCollection,
    names: readonly string[],
    grow: (bytes: number) => void,
  ) => Promise<T>,
): Promise<T> {
  const startMs = performance.now();
  return admission.admit(queries.vectors.byteLength + answerBytes, (grow) =>
    database.collectionNamed(collection).read(options, async (pinned) => {
      checkQueryDimension(queries, pinned.shape);
      let error: unknown;
      try {
        return await work(pinned, pinned.attributeNames(attributes), grow);
      } catch (thrown) {
        error = thrown;
        throw thrown;
      } finally {
        const tookMs = performance.now() - startMs;
        searches.add({ caller, queries: queries.count, options, tookMs, pinned, error });
      }
    }),
  );
}

/** A read that has sent some of its answer cannot start over on another snapshot. */
export function replacedDuring(what: string, collection: string): NearfieldError {
  const message = `collection "${collection}" was replaced during the ${what}; try again`;
  return new NearfieldError("aborted", message);
}

async function* attributePages(
  pinned: PinnedCollection,
  ids: IdArray,
  names: readonly string[],
  { options }: Search,
) {
  for (let start = 0; names.length > 0 && start < ids.length; start += ATTRIBUTE_PAGE_ROWS) {
    const page = ids.slice(start, start + ATTRIBUTE_PAGE_ROWS);
    yield { columns: await pinned.attributesOf(page, names, options), count: page.length };
  }
}

/** At most, but for attributes and the text of string ids. */
function answerBytesOf({ queries, options }: Search): number {
  return queries.count * (options.k * HIT_BYTES + OFFSET_BYTES);
}

/** What is held at once of hits that are found in pieces. */
export function streamedBytesOf(search: Search): number {
  return Math.min(answerBytesOf(search), STREAM_BYTES);
}

function hitBytesOf({ distances, offsets }: BatchResult): number {
  return distances.length * HIT_BYTES + offsets.length * OFFSET_BYTES;
}

function checkFits(answerBytes: number): number {
  if (answerBytes <= MAX_ANSWER_BYTES) return answerBytes;
  throw new NearfieldError(
    "resource_exhausted",
    `the answer could have ${answerBytes} bytes, and the limit of one is ${MAX_ANSWER_BYTES}; use StreamSearch, or send fewer queries`,
  );
}

function toResponse(result: BatchResult, { token }: PinnedCollection): v1.SearchResponse {
  const { expectedRecall, missingShards = [] } = result;
  return {
    hits: toWireHits(packHits(result)),
    expectedRecall,
    missingShards,
    attributes: undefined,
    snapshot: token,
    continues: false,
  };
}
