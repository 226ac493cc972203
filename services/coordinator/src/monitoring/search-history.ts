// The last quarter of an hour of searches, for the console's charts.

import type { CollectionInfo } from "@nearfield/common";

export const SLOT_SECONDS = 5;
const SLOTS = 180;
/** Each bucket of latency is 19% wider than the one before, from 0.1 ms to over a minute. */
const BUCKETS = 80;
const BUCKETS_PER_DOUBLING = 4;
const LEAST_MS = 0.1;

type Recall = NonNullable<CollectionInfo["measuredRecall"]>;

interface Tally {
  queries: number;
  latencies: Uint32Array;
  recall?: Recall;
}

export interface HistoryPoint {
  /** The end of its slot, since 1970. */
  atMs: number;
  queriesPerSecond: number;
  /** Absent if there was no search. */
  medianMs?: number;
  p99Ms?: number;
  /** Of the collections that were searched, and whose recall has been measured. */
  recalls: { collection: string; recall: number; target: number }[];
}

export class SearchHistory {
  readonly #slots = new Map<number, Map<string, Tally>>();
  readonly #firstSlot: number;

  constructor(private readonly nowMs: () => number = Date.now) {
    this.#firstSlot = this.#slotNow();
  }

  /** `recallOf` is asked once in a slot. */
  add(
    collection: string,
    queries: number,
    tookMs: number,
    recallOf: () => Recall | undefined,
  ): void {
    const tallies = this.#talliesNow();
    let tally = tallies.get(collection);
    if (!tally) {
      tally = { queries: 0, latencies: new Uint32Array(BUCKETS), recall: recallOf() };
      tallies.set(collection, tally);
    }
    const place = Math.floor(BUCKETS_PER_DOUBLING * Math.log2(tookMs / LEAST_MS));
    const bucket = Math.max(0, Math.min(BUCKETS - 1, place));
    tally.queries += queries;
    tally.latencies[bucket] = (tally.latencies[bucket] ?? 0) + 1;
  }

  /** Oldest first. The last is the slot that has just ended. */
  points(isWanted: (collection: string) => boolean): HistoryPoint[] {
    const now = this.#slotNow();
    const points: HistoryPoint[] = [];
    for (let slot = Math.max(this.#firstSlot, now - SLOTS); slot < now; slot++) {
      const tallies = [...(this.#slots.get(slot) ?? [])].filter(([name]) => isWanted(name));
      const latencies = Array.from({ length: BUCKETS }, (_, bucket) =>
        tallies.reduce((sum, [, tally]) => sum + (tally.latencies[bucket] ?? 0), 0),
      );
      points.push({
        atMs: (slot + 1) * SLOT_SECONDS * 1000,
        queriesPerSecond: tallies.reduce((sum, [, { queries }]) => sum + queries, 0) / SLOT_SECONDS,
        medianMs: quantileMs(latencies, 0.5),
        p99Ms: quantileMs(latencies, 0.99),
        recalls: tallies.flatMap(([collection, { recall }]) =>
          recall ? [{ collection, recall: recall.recall, target: recall.target }] : [],
        ),
      });
    }
    return points;
  }

  #slotNow(): number {
    return Math.floor(this.nowMs() / (SLOT_SECONDS * 1000));
  }

  #talliesNow(): Map<string, Tally> {
    const now = this.#slotNow();
    const known = this.#slots.get(now);
    if (known) return known;
    for (const slot of this.#slots.keys()) {
      if (slot < now - SLOTS) this.#slots.delete(slot);
    }
    const tallies = new Map<string, Tally>();
    this.#slots.set(now, tallies);
    return tallies;
  }
}

function quantileMs(latencies: readonly number[], share: number): number | undefined {
  let rest = share * latencies.reduce((sum, count) => sum + count, 0);
  for (const [bucket, count] of latencies.entries()) {
    if (count > 0 && rest <= count)
      return LEAST_MS * 2 ** ((bucket + rest / count) / BUCKETS_PER_DOUBLING);
    rest -= count;
  }
  return undefined;
}
