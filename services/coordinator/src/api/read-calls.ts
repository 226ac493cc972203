import {
  type AttributeSource,
  type BatchResult,
  gatherAttributes,
  type IdArray,
  type IdType,
  MAX_MESSAGE_BYTES,
  NearfieldError,
  packHits,
} from "@nearfield/common";
import { type PinnedCollection, sliceRows } from "@nearfield/engine";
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
/** A piece of integer ids fits gRPC's usual limit of 4 MiB, and one of the longest strings ours. */
const PIECE_HITS: Record<IdType, number> = { uint64: 240_000, string: 30_000 };
/** One piece is computed while the one before goes out. */
const STREAM_BYTES = 2 * PIECE_HITS.uint64 * HIT_BYTES;

/** The attributes of so many rows take at most 64 MiB. */
export const ATTRIBUTE_PAGE_ROWS = 1024;

export function readCalls(context: ApiContext): Calls<"search" | "streamSearch"> {
  const { unary, streaming } = context;
  return {
    search: unary(async (request, signal, caller) => {
      const search = readSearch(request, signal, caller);
      const expectedBytes = checkFits(answerBytesOf(search));
      return admitted(context, search, expectedBytes, async (pinned, names, grow) => {
        const result = await pinned.search(search.queries, search.options, search.firstQuery);
        const response = toResponse(result, pinned);
        let bytes = checkFits(expectedBytes + (response.hits?.ids?.text.length ?? 0));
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
      const { queries, options, firstQuery } = search;
      let hasSent = false;
      await admitted(context, search, streamedBytesOf(search), async (pinned, names) => {
        if (hasSent) throw replacedDuring("search", search.collection);
        const pieceQueries = Math.floor(PIECE_HITS[pinned.shape.idType] / options.k);
        let start = 0;
        do {
          const end = Math.min(start + pieceQueries, queries.count);
          const result = await pinned.search(
            sliceRows(queries, start, end),
            options,
            firstQuery + start,
          );
          const attributes = names.length > 0 ? { count: 0, columns: [] } : undefined;
          hasSent = true;
          await send({
            piece: { $case: "part", value: { ...toResponse(result, pinned), attributes } },
          });
          for await (const { columns, count } of attributePages(
            pinned,
            result.ids,
            names,
            search,
          )) {
            for (const value of toAttributePieces(columns, count)) {
              await send({ piece: { $case: "moreAttributes", value } });
            }
          }
          start = end;
        } while (start < queries.count);
      });
    }),
  };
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
  };
}
