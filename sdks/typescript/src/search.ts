import {
  type BatchOptions,
  type BatchResult,
  checkSearchOptions,
  hasCode,
  joinResults,
  MAX_HITS,
  NearfieldError,
  OverloadError,
  type RowBatch,
} from "@nearfield/common";
import { malformed, type v1 } from "@nearfield/proto";
import { inPieces } from "./pieces.ts";
import { PartReader, queriesPerRequest, searchRequests } from "./search-messages.ts";
import { searchWithin } from "./search-stream.ts";
import type { Session } from "./session.ts";
import { API } from "./transport.ts";

/** So many fit one message even with the longest string ids, if their attributes are small. */
const MOST_UNARY_HITS = 30_000;

/** Splits large requests, and has large answers streamed. `makesObjects` if each hit will become one. */
export async function search(
  session: Session,
  collection: string,
  queries: RowBatch,
  options: BatchOptions,
  makesObjects = false,
): Promise<BatchResult> {
  if (options.radius !== undefined) {
    return searchWithin(session, collection, queries, options, makesObjects);
  }
  const { transport } = session;
  const { count } = queries;
  const freshness = session.seen.forRead(collection, options);
  const requestFor = searchRequests(collection, queries, options, freshness);
  const { k } = checkSearchOptions(options);
  if (count * k > MAX_HITS) {
    checkHits(count * Math.min(k, (await session.describe(collection, options.signal)).count));
  }

  const searchPiece = async (start: number, end: number, signal?: AbortSignal) => {
    const parts: BatchResult[] = [];
    const reader = new PartReader(freshness);
    let next = start;
    /** Returns whether that completed a part. */
    const add = (message: v1.StreamSearchResponse): boolean => {
      const part = reader.add(message);
      if (!part) return false;
      parts.push(part.hits);
      next += part.hits.offsets.length - 1;
      return true;
    };
    const whole =
      (end - start) * k <= MOST_UNARY_HITS &&
      (await transport
        .unary(API.search, requestFor(start, end), { signal })
        .catch(options.attributes ? unlessTooLarge : undefined));
    if (whole) {
      add({ piece: { $case: "part", value: whole } });
    } else {
      await transport.stream(API.streamSearch, {
        request: () => ({ search: requestFor(next, end) }),
        onMessage(message, advanced) {
          if (add(message)) advanced();
        },
        signal,
      });
    }
    if (next !== end) throw malformed(`it answers ${next - start} of ${end - start} queries`);
    return parts;
  };
  const step = queriesPerRequest(queries);
  return joinResults((await inPieces(count, step, options.signal, searchPiece)).flat());
}

/** Only the server can tell that attributes make an answer too large for one message. */
function unlessTooLarge(error: unknown): undefined {
  if (!hasCode(error, "resource_exhausted") || error instanceof OverloadError) throw error;
  return undefined;
}

function checkHits(hits: number): void {
  if (hits <= MAX_HITS) return;
  const message = `one call returns at most ${MAX_HITS} hits, not ${hits}; split the queries`;
  throw new NearfieldError("resource_exhausted", message);
}
