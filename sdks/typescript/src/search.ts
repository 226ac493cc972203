import {
  type Attributes,
  type BatchOptions,
  type BatchResult,
  checkAttributeChoice,
  checkSearchOptions,
  hasCode,
  joinResults,
  MAX_HITS,
  NearfieldError,
  OverloadError,
  type RowBatch,
  unpackAttributes,
  unpackHits,
} from "@nearfield/common";
import {
  fromWireAttributes,
  fromWireHits,
  malformed,
  required,
  toWireVectors,
  type v1,
} from "@nearfield/proto";
import { checkFilterText } from "./filter-text.ts";
import { inPieces, PIECE_BYTES } from "./pieces.ts";
import type { Session } from "./session.ts";
import { API } from "./transport.ts";

/** So many fit one message even with the longest string ids, if their attributes are small. */
const MOST_UNARY_HITS = 30_000;

/** Checks the options, and makes the request for any range of the queries. */
export function searchRequests(
  session: Session,
  collection: string,
  { dimension, vectors }: RowBatch,
  options: BatchOptions,
) {
  const { fields, answered } = session.seen.forRead(collection, options);
  const attributes = checkAttributeChoice(options.attributes ?? false);
  const filter = checkFilterText(options.filter);
  const { k, recall, exact, params } = checkSearchOptions(options);
  const requestFor = (start: number, end: number): v1.SearchRequest => ({
    collection,
    queries: toWireVectors(vectors.subarray(start * dimension, end * dimension), dimension),
    k,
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
  const pieceQueries = Math.floor(PIECE_BYTES / (dimension * vectors.BYTES_PER_ELEMENT));
  return { requestFor, answered, pieceQueries, k, attributes };
}

/** Splits large requests, and has large answers streamed. */
export async function search(
  session: Session,
  collection: string,
  queries: RowBatch,
  options: BatchOptions,
): Promise<BatchResult> {
  const { transport } = session;
  const { count } = queries;
  const requests = searchRequests(session, collection, queries, options);
  const { requestFor, answered, pieceQueries, k, attributes } = requests;
  if (count * k > MAX_HITS) {
    checkHits(count * Math.min(k, (await session.describe(collection, options.signal)).count));
  }

  const searchPiece = async (start: number, end: number, signal?: AbortSignal) => {
    const parts: BatchResult[] = [];
    let next = start;
    /** The part whose attributes are still coming. */
    let open: BatchResult | undefined;
    /** Returns whether that completed a part. */
    const add = (piece: NonNullable<v1.StreamSearchResponse["piece"]>): boolean => {
      if (piece.$case === "part") {
        answered(piece.value.snapshot);
        open = toResult(piece.value);
      } else {
        const known = required(open?.attributes, "part before it");
        for (const more of attributesOf(piece.value)) known.push(more);
      }
      if (!open || (open.attributes && open.attributes.length < open.ids.length)) return false;
      parts.push(open);
      next += open.offsets.length - 1;
      open = undefined;
      return true;
    };
    const whole =
      (end - start) * k <= MOST_UNARY_HITS &&
      (await transport
        .unary(API.search, requestFor(start, end), { signal })
        .catch(attributes ? unlessTooLarge : undefined));
    if (whole) {
      add({ $case: "part", value: whole });
    } else {
      await transport.stream(API.streamSearch, {
        request: () => ({ search: requestFor(next, end) }),
        onMessage({ piece }, advanced) {
          if (piece && add(piece)) advanced();
        },
        signal,
      });
    }
    if (next !== end) throw malformed(`it answers ${next - start} of ${end - start} queries`);
    return parts;
  };
  return joinResults((await inPieces(count, pieceQueries, options.signal, searchPiece)).flat());
}

/** Only the server can tell that attributes make an answer too large for one message. */
function unlessTooLarge(error: unknown): undefined {
  if (!hasCode(error, "resource_exhausted") || error instanceof OverloadError) throw error;
  return undefined;
}

function attributesOf(message: v1.Attributes): Attributes[] {
  return unpackAttributes(fromWireAttributes(message), message.count);
}

function checkHits(hits: number): void {
  if (hits <= MAX_HITS) return;
  const message = `one call returns at most ${MAX_HITS} hits, not ${hits}; split the queries`;
  throw new NearfieldError("resource_exhausted", message);
}

function toResult(response: v1.SearchResponse): BatchResult {
  const { hits, expectedRecall, missingShards, attributes } = response;
  const result = unpackHits(fromWireHits(hits));
  if (attributes) result.attributes = attributesOf(attributes);
  if (expectedRecall !== undefined) result.expectedRecall = expectedRecall;
  if (missingShards.length > 0) result.missingShards = missingShards;
  return result;
}
