import {
  type Classifications,
  type ClassifyBatchOptions,
  checkVotedAttribute,
  joinClassifications,
  type PackedClassifications,
  type RowBatch,
} from "@nearfield/common";
import { fromWireClassifications, malformed } from "@nearfield/proto";
import { inPieces } from "./pieces.ts";
import { queriesPerRequest, searchRequests } from "./search-messages.ts";
import type { Session } from "./session.ts";
import { API } from "./transport.ts";

/** Splits large requests. A stream that breaks starts over, so each piece sees one snapshot. */
export async function classify(
  session: Session,
  collection: string,
  queries: RowBatch,
  options: ClassifyBatchOptions,
): Promise<Classifications> {
  const attribute = checkVotedAttribute(options.attribute);
  const freshness = session.seen.forRead(collection, options);
  const search = { ...options, attributes: false };
  const requestFor = searchRequests(collection, queries, search, freshness);
  const classifyPiece = async (start: number, end: number, signal?: AbortSignal) => {
    let parts: PackedClassifications[] = [];
    await session.transport.stream(API.classify, {
      request() {
        parts = [];
        return { search: requestFor(start, end), attribute };
      },
      onMessage(response) {
        freshness.answered(response.snapshot);
        parts.push(fromWireClassifications(response));
      },
      signal,
    });
    const count = parts.reduce((sum, { votes }) => sum + votes.length, 0);
    if (count !== end - start) throw malformed(`it answers ${count} of ${end - start} queries`);
    return parts;
  };
  const step = queriesPerRequest(queries);
  const pieces = await inPieces(queries.count, step, options.signal, classifyPiece);
  return joinClassifications(pieces.flat());
}
