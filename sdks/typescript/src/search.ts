import {
  type BatchOptions,
  type BatchResult,
  checkSearchOptions,
  joinResults,
  MAX_HITS,
  NearfieldError,
  type RowBatch,
  unpackHits,
} from "@nearfield/common";
import { fromWireHits, malformed, required, toWireVectors, type v1 } from "@nearfield/proto";
import { inPieces, PIECE_BYTES } from "./pieces.ts";
import type { Session } from "./session.ts";
import { API } from "./transport.ts";

/** So many fit one message even with the longest string ids. */
const MOST_UNARY_HITS = 30_000;

/** Splits large requests, and has large answers streamed. */
export async function search(
  session: Session,
  collection: string,
  { count, dimension, vectors }: RowBatch,
  options: BatchOptions,
): Promise<BatchResult> {
  const { transport } = session;
  const after = session.after(collection, options.after);
  const { k, recall, exact, params } = checkSearchOptions(options);
  if (count * k > MAX_HITS) {
    checkHits(count * Math.min(k, (await session.describe(collection, options.signal)).count));
  }
  const requestFor = (start: number, end: number): v1.SearchRequest => ({
    collection,
    queries: toWireVectors(vectors.subarray(start * dimension, end * dimension), dimension),
    k,
    recall,
    exact,
    params: new Map(params && Object.entries(params)),
    allowPartial: Boolean(options.allowPartial),
    after,
    firstQuery: BigInt(start),
  });

  const searchPiece = async (start: number, end: number, signal?: AbortSignal) => {
    const parts: BatchResult[] = [];
    let next = start;
    const add = (response: v1.SearchResponse | undefined): void => {
      const part = toResult(required(response, "part"));
      parts.push(part);
      next += part.offsets.length - 1;
    };
    if ((end - start) * k <= MOST_UNARY_HITS) {
      add(await transport.unary(API.search, requestFor(start, end), { signal }));
    } else {
      await transport.stream(API.streamSearch, {
        request: () => ({ search: requestFor(next, end) }),
        onMessage: ({ part }) => add(part),
        resumes: true,
        signal,
      });
    }
    if (next !== end) throw malformed(`it answers ${next - start} of ${end - start} queries`);
    return parts;
  };
  const pieceQueries = Math.floor(PIECE_BYTES / (dimension * vectors.BYTES_PER_ELEMENT));
  return joinResults((await inPieces(count, pieceQueries, options.signal, searchPiece)).flat());
}

function checkHits(hits: number): void {
  if (hits <= MAX_HITS) return;
  const message = `one call returns at most ${MAX_HITS} hits, not ${hits}; split the queries`;
  throw new NearfieldError("resource_exhausted", message);
}

function toResult({ hits, expectedRecall, missingShards }: v1.SearchResponse): BatchResult {
  const result = unpackHits(fromWireHits(hits));
  if (expectedRecall !== undefined) result.expectedRecall = expectedRecall;
  if (missingShards.length > 0) result.missingShards = missingShards;
  return result;
}
