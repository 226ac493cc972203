import type { BatchResult, Id } from "@nearfield/common";
import { toIdArray } from "../row-batches.ts";

/** The best k of several answers to the same queries, each ordered by (distance, id). */
export function mergeResults(parts: readonly BatchResult[], k: number): BatchResult {
  const queries = (parts[0]?.offsets.length ?? 1) - 1;
  const ids: Id[] = [];
  const distances: number[] = [];
  const offsets = new Uint32Array(queries + 1);
  for (let query = 0; query < queries; query++) {
    const cursors = parts.map((part) => new Cursor(part, query));
    for (let taken = 0; taken < k; taken++) {
      let best: Cursor | undefined;
      for (const cursor of cursors) {
        if (!cursor.done && (!best || cursor.isBefore(best))) best = cursor;
      }
      if (!best) break;
      ids.push(best.id);
      distances.push(best.distance);
      best.advance();
    }
    offsets[query + 1] = ids.length;
  }
  const areText = parts.some((part) => Array.isArray(part.ids));
  return { ids: toIdArray(ids, areText), distances: Float32Array.from(distances), offsets };
}

class Cursor {
  #place: number;
  readonly #end: number;

  constructor(
    private readonly part: BatchResult,
    query: number,
  ) {
    this.#place = part.offsets[query] ?? 0;
    this.#end = part.offsets[query + 1] ?? 0;
  }

  get done(): boolean {
    return this.#place === this.#end;
  }
  get id(): Id {
    return this.part.ids[this.#place] ?? 0n;
  }
  get distance(): number {
    return this.part.distances[this.#place] ?? 0;
  }
  advance(): void {
    this.#place++;
  }

  isBefore(other: Cursor): boolean {
    if (this.distance !== other.distance) return this.distance < other.distance;
    const [own, others] = [this.id, other.id];
    // Texts are ordered by their UTF-8, as in the core; `<` would compare UTF-16.
    if (typeof own === "string" && typeof others === "string") {
      return Buffer.compare(Buffer.from(own), Buffer.from(others)) < 0;
    }
    return own < others;
  }
}
