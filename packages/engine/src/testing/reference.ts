import type { BatchResult, Collection, Hit, Id, Metric, SearchOptions } from "@nearfield/common";
import { expect } from "vitest";
import { at, type Entry, flatten, type Vector } from "./data.ts";

/** What a collection should hold and answer: a map, searched by brute force in doubles. */
export class Reference {
  readonly rows: Map<Id, Vector>;

  /** Of entries with one id, the last counts. */
  constructor(
    entries: readonly Entry[],
    readonly metric: Metric = "l2",
  ) {
    this.rows = new Map(entries);
  }

  distance(query: Vector, id: Id): number {
    const row = this.rows.get(id);
    if (!row) throw new Error(`${id} is not the id of a row`);
    return distanceBetween(query, row, this.metric);
  }

  /** The distances of the k nearest rows, rising. */
  nearest(query: Vector, k: number): Float64Array {
    const distances = new Float64Array(this.rows.size);
    let place = 0;
    for (const row of this.rows.values()) {
      distances[place++] = distanceBetween(query, row, this.metric);
    }
    return smallest(distances, k);
  }

  /** The hits of each query, checked to be min(k, rows) distinct real rows in order. */
  async search(
    collection: Collection,
    queries: readonly Vector[],
    options: SearchOptions = {},
  ): Promise<Hit[][]> {
    const answers = hitsOf(await collection.searchBatch(flatten(queries), options));
    expect(answers).toHaveLength(queries.length);
    for (const hits of answers) {
      expect(hits.length).toBe(Math.min(options.k ?? 10, this.rows.size));
      expect(new Set(hits.map(({ id }) => id)).size).toBe(hits.length);
      const negative = (distance: number) => this.metric !== "ip" && distance < 0;
      const wrong = hits.filter(
        (hit, place) =>
          !this.rows.has(hit.id) ||
          !Number.isFinite(hit.distance) ||
          negative(hit.distance) ||
          (place > 0 && !isBefore(at(hits, place - 1), hit)),
      );
      expect(wrong, "hits that are no rows, have no distance or are out of order").toEqual([]);
    }
    return answers;
  }

  /** A row as near as the k-th true one is a right answer, so ties are no misses. */
  async recall(
    collection: Collection,
    queries: readonly Vector[],
    options: SearchOptions = {},
  ): Promise<number> {
    const answers = await this.search(collection, queries, options);
    const isRight = answers.flatMap((hits, index) => {
      const query = at(queries, index);
      const farthest = at(this.nearest(query, hits.length), hits.length - 1);
      return hits.map(({ id }) => this.distance(query, id) <= farthest);
    });
    return isRight.filter(Boolean).length / isRight.length;
  }

  /** The true neighbours at their true distances, as far as float32 can tell them apart. */
  async expectExact(
    collection: Collection,
    queries: readonly Vector[],
    options: SearchOptions = {},
  ): Promise<void> {
    for (const [index, hits] of (await this.search(collection, queries, options)).entries()) {
      const query = at(queries, index);
      const nearest = this.nearest(query, hits.length);
      const wrong = hits.filter(
        ({ id, distance }, place) =>
          !isClose(distance, this.distance(query, id)) || !isClose(distance, at(nearest, place)),
      );
      expect(wrong, `wrong hits of query ${index}`).toEqual([]);
    }
  }

  /** Count, get and exact search all show just these rows. */
  async expectHeldBy(collection: Collection): Promise<void> {
    expect((await collection.info()).count).toBe(this.rows.size);
    const found = await collection.get([...this.rows.keys()]);
    const wrong = [...this.rows].filter(
      ([id, vector], place) => found[place]?.id !== id || `${found[place].vector}` !== `${vector}`,
    );
    expect(wrong, "rows that get does not give back").toEqual([]);
    const [first] = this.rows.values();
    if (first) await this.expectExact(collection, [first], { k: 16_384, exact: true });
  }
}

/** The k smallest values, rising. It sorts only those below a guessed bound, if they are enough. */
export function smallest(values: Float64Array, k: number): Float64Array {
  const sixteenth = values.slice(0, values.length / 16).sort();
  const bound = sixteenth[Math.ceil(k / 10) + 4] ?? Number.POSITIVE_INFINITY;
  const below: number[] = [];
  for (let place = 0; place < values.length; place++) {
    const value = values[place] as number;
    if (value <= bound) below.push(value);
  }
  return new Float64Array(below.length >= k ? below : values).sort().subarray(0, k);
}

export function hitsOf({ ids, distances, offsets }: BatchResult): Hit[][] {
  return Array.from(offsets.subarray(1), (end, query) => {
    const start = at(offsets, query);
    return Array.from(distances.subarray(start, end), (distance, place) => ({
      id: at<Id>(ids, start + place),
      distance,
    }));
  });
}

function distanceBetween(query: Vector, row: Vector, metric: Metric): number {
  let squares = 0;
  let dot = 0;
  let rowNorm = 0;
  let queryNorm = 0;
  for (let axis = 0; axis < row.length; axis++) {
    const x = row[axis] as number;
    const y = query[axis] as number;
    squares += (x - y) * (x - y);
    dot += x * y;
    rowNorm += x * x;
    queryNorm += y * y;
  }
  if (metric === "l2") return squares;
  return metric === "ip" ? -dot : 1 - dot / Math.sqrt(rowNorm * queryNorm);
}

function isBefore(first: Hit, second: Hit): boolean {
  if (first.distance !== second.distance) return first.distance < second.distance;
  if (typeof first.id === "bigint") return first.id < BigInt(second.id);
  return Buffer.compare(Buffer.from(first.id), Buffer.from(String(second.id))) < 0;
}

function isClose(actual: number, expected: number): boolean {
  return Math.abs(actual - expected) <= 1e-6 + 1e-5 * Math.abs(expected);
}
