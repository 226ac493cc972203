// An answer in pieces. That of a radius search has no bound, so a piece may end within a query's hits.

import type { BatchResult } from "./api.ts";
import { NearfieldError } from "./error.ts";
import { MAX_HIT_OBJECTS, MAX_HITS } from "./limits.ts";
import { joinResults } from "./results.ts";

/** The hits of the next queries. Its offsets start at 0. */
export interface SearchPiece extends BatchResult {
  /** The number of its first query. */
  firstQuery: number;
  /** How many hits that query had in earlier pieces. */
  firstRank: number;
  /** Whether its last query is also the first of the next piece. Only with a radius. */
  continues: boolean;
}

/** Gives consecutive pieces their places. */
export class PieceCounter {
  #query: number;
  #rank = 0;

  constructor(firstQuery = 0) {
    this.#query = firstQuery;
  }

  /** Those that have all their hits. */
  get answeredQueries(): number {
    return this.#query;
  }

  place(result: BatchResult, continues: boolean): SearchPiece {
    const piece = { ...result, firstQuery: this.#query, firstRank: this.#rank, continues };
    const queries = result.offsets.length - 1;
    const lastHits = result.distances.length - (result.offsets[queries - 1] ?? 0);
    this.#query += queries - Number(continues);
    this.#rank = continues ? lastHits + (queries === 1 ? this.#rank : 0) : 0;
    return piece;
  }
}

/** Joins pieces into one result, and refuses one that is too large to hold. */
export class PieceGatherer {
  readonly #pieces: SearchPiece[] = [];
  #hits = 0;

  /** `makesObjects` if each hit will become one. */
  constructor(private readonly makesObjects = false) {}

  add(piece: SearchPiece): void {
    const areObjects = this.makesObjects || piece.attributes || Array.isArray(piece.ids);
    const limit = areObjects ? MAX_HIT_OBJECTS : MAX_HITS;
    this.#hits += piece.distances.length;
    if (this.#hits > limit) {
      const message = `the radius holds more than ${limit} hits, the limit of this call; use searchStream, which has none`;
      throw new NearfieldError("resource_exhausted", message);
    }
    this.#pieces.push(piece);
  }

  /** Forgets all but the pieces of the first `queries`, where a piece must have ended. */
  keepUpTo(queries: number): void {
    while ((this.#pieces.at(-1)?.firstQuery ?? -1) >= queries) {
      this.#hits -= this.#pieces.pop()?.distances.length ?? 0;
    }
  }

  /** There is at least one piece. */
  join(): BatchResult {
    const parts = this.#pieces.map(({ firstQuery, firstRank, continues, ...part }) => part);
    const joined = joinResults(parts);
    const seams = new Set<number>();
    let place = 0;
    for (const { offsets, continues, expectedRecall } of this.#pieces) {
      place += offsets.length - 1;
      if (continues) seams.add(place);
      if (expectedRecall === undefined) continue;
      joined.expectedRecall = Math.min(expectedRecall, joined.expectedRecall ?? 1);
    }
    if (seams.size > 0) joined.offsets = joined.offsets.filter((_, index) => !seams.has(index));
    return joined;
  }
}
