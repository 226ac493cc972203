import {
  type BatchOptions,
  type BatchResult,
  PieceCounter,
  PieceGatherer,
  type RowBatch,
  type SearchPiece,
  toQueries,
  type Vectors,
} from "@nearfield/common";
import { malformed } from "@nearfield/proto";
import { PartReader, queriesPerRequest, searchRequests } from "./search-messages.ts";
import type { Session } from "./session.ts";
import { API } from "./transport.ts";

/** Each piece is a call of its own, so a stream that is abandoned does not hold up `close`. */
export async function* streamSearch(
  session: Session,
  name: string,
  vectors: Vectors,
  options: BatchOptions,
): AsyncGenerator<SearchPiece> {
  const { pieces, first } = await session.withShape(name, options, async (shape) => {
    const all = readPieces(session, name, toQueries(vectors, shape), options);
    return { pieces: all, first: await all.next() };
  });
  try {
    for (let next = first; !next.done; next = await session.calls.run(() => pieces.next())) {
      yield next.value;
    }
  } finally {
    await pieces.return();
  }
}

async function* readPieces(
  { transport, seen }: Session,
  name: string,
  queries: RowBatch,
  options: BatchOptions,
): AsyncGenerator<SearchPiece, void> {
  const freshness = seen.forRead(name, options);
  const requestFor = searchRequests(name, queries, options, freshness);
  const counter = new PieceCounter();
  for (const [start, end] of rangesOf(queries)) {
    const reader = new PartReader(freshness);
    const request = { search: requestFor(start, end) };
    for await (const message of transport.read(API.streamSearch, request, options)) {
      const part = reader.add(message);
      if (part) yield counter.place(part.hits, part.continues);
    }
    checkAnswered(counter, start, end);
  }
}

/** A request whose stream breaks starts over, as a query's hits must all be of one snapshot. */
export async function searchWithin(
  { transport, seen }: Session,
  name: string,
  queries: RowBatch,
  options: BatchOptions,
  makesObjects: boolean,
): Promise<BatchResult> {
  const freshness = seen.forRead(name, options);
  const requestFor = searchRequests(name, queries, options, freshness);
  const gatherer = new PieceGatherer(makesObjects);
  for (const [start, end] of rangesOf(queries)) {
    let [reader, counter] = [new PartReader(freshness), new PieceCounter(start)];
    await transport.stream(API.streamSearch, {
      request() {
        [reader, counter] = [new PartReader(freshness), new PieceCounter(start)];
        gatherer.keepUpTo(start);
        return { search: requestFor(start, end) };
      },
      onMessage(message) {
        const part = reader.add(message);
        if (part) gatherer.add(counter.place(part.hits, part.continues));
      },
      signal: options.signal,
    });
    checkAnswered(counter, start, end);
  }
  return gatherer.join();
}

/** There is at least one. */
function* rangesOf(queries: RowBatch): Generator<[number, number]> {
  const step = queriesPerRequest(queries);
  for (let start = 0; start < Math.max(1, queries.count); start += step) {
    yield [start, Math.min(start + step, queries.count)];
  }
}

function checkAnswered({ answeredQueries }: PieceCounter, start: number, end: number): void {
  if (answeredQueries === end) return;
  throw malformed(`it answers ${answeredQueries - start} of ${end - start} queries`);
}
