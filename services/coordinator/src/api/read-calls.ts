import {
  type BatchResult,
  type IdType,
  MAX_MESSAGE_BYTES,
  NearfieldError,
  packHits,
  packIds,
} from "@nearfield/common";
import { type PinnedCollection, sliceRows } from "@nearfield/engine";
import { toWireHits, toWireIds, toWireVectors, type v1 } from "@nearfield/proto";
import type { ApiContext, Calls } from "./context.ts";
import { checkQueryDimension, readIds, readSearch, type Search } from "./requests.ts";

/** An id, or the end of one, and a distance. */
const HIT_BYTES = 12;
const OFFSET_BYTES = 4;
/** Leaves room for the small fields of a message. */
const MAX_ANSWER_BYTES = MAX_MESSAGE_BYTES - 2 ** 16;
/** A piece of integer ids fits gRPC's usual limit of 4 MiB, and one of the longest strings ours. */
const PIECE_HITS: Record<IdType, number> = { uint64: 240_000, string: 30_000 };
/** One piece is computed while the one before goes out. */
const STREAM_BYTES = 2 * PIECE_HITS.uint64 * HIT_BYTES;

const USE_STREAM = "use StreamSearch, or send fewer queries";

export function readCalls(context: ApiContext): Calls<"search" | "streamSearch" | "getRows"> {
  const { database, admission, unary, streaming } = context;
  const admitted = <T>(
    { collection, queries, options }: Search,
    answerBytes: number,
    work: (pinned: PinnedCollection) => Promise<T>,
  ): Promise<T> =>
    admission.admit(queries.vectors.byteLength + answerBytes, () =>
      database.collectionNamed(collection).read(options, (pinned) => {
        checkQueryDimension(queries, pinned.shape);
        return work(pinned);
      }),
    );

  return {
    search: unary(async (request, signal) => {
      const search = readSearch(request, signal);
      const expectedBytes = checkFits(answerBytesOf(search), USE_STREAM);
      const response = await admitted(search, expectedBytes, async (pinned) =>
        toResponse(await pinned.search(search.queries, search.options, search.firstQuery)),
      );
      checkFits(expectedBytes + (response.hits?.ids?.text.length ?? 0), USE_STREAM);
      return response;
    }),

    streamSearch: streaming(async (request, { signal, send }) => {
      const search = readSearch(request.search, signal);
      const { queries, options, firstQuery } = search;
      let start = 0;
      await admitted(search, Math.min(answerBytesOf(search), STREAM_BYTES), async (pinned) => {
        if (start > 0) {
          const message = `collection "${search.collection}" was replaced during the search; try again`;
          throw new NearfieldError("aborted", message);
        }
        const pieceQueries = Math.floor(PIECE_HITS[pinned.shape.idType] / options.k);
        do {
          const end = Math.min(start + pieceQueries, queries.count);
          const piece = sliceRows(queries, start, end);
          await send({ part: toResponse(await pinned.search(piece, options, firstQuery + start)) });
          start = end;
        } while (start < queries.count);
      });
    }),

    getRows: unary((request, signal) =>
      database.collectionNamed(request.collection).read(request, (pinned) => {
        const { dimension } = pinned.shape;
        const { numbers = [], text = [] } = request.ids ?? {};
        const idBytes = numbers.length + text.length;
        const vectorBytes = (numbers.length / 8) * dimension * Float32Array.BYTES_PER_ELEMENT;
        const answerBytes = checkFits(idBytes + vectorBytes, "ask for fewer ids at a time");
        return admission.admit(idBytes + answerBytes, async () => {
          const { ids, vectors } = await pinned.findRows(
            readIds(request.ids, pinned.shape),
            signal,
          );
          return {
            ids: toWireIds(packIds(ids)),
            vectors: vectors?.length ? toWireVectors(vectors, dimension) : undefined,
          };
        });
      }),
    ),
  };
}

/** At most, but for the text of string ids. */
function answerBytesOf({ queries, options }: Search): number {
  return queries.count * (options.k * HIT_BYTES + OFFSET_BYTES);
}

function checkFits(answerBytes: number, cure: string): number {
  if (answerBytes <= MAX_ANSWER_BYTES) return answerBytes;
  throw new NearfieldError(
    "resource_exhausted",
    `the answer could have ${answerBytes} bytes, and the limit of one is ${MAX_ANSWER_BYTES}; ${cure}`,
  );
}

function toResponse(result: BatchResult): v1.SearchResponse {
  const { expectedRecall, missingShards = [] } = result;
  return { hits: toWireHits(packHits(result)), expectedRecall, missingShards };
}
