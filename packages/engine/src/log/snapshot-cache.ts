import { setTimeout } from "node:timers/promises";
import { hasCode, type SnapshotToken } from "@nearfield/common";
import type { ObjectStore } from "@nearfield/store";
import { readSnapshot, type Snapshot } from "./snapshot.ts";
import { reaches } from "./token.ts";

/** How long another process's commit can go unseen by searches. */
const MAX_AGE_MS = 1000;
/** From this age on a search starts a read but does not wait for it, so a busy server never waits. */
const REFRESH_AGE_MS = 500;
/** A store that takes longer is counted as down, and searches go on with what is known. */
const PATIENCE_MS = 1000;

interface Known {
  snapshot?: Snapshot;
  /** It has every commit from before this. */
  asOfMs: number;
  /** The store has failed to confirm it. */
  overdue: boolean;
  /** Rises whenever this process learns of a commit that the snapshot may lack. */
  news: number;
  /** The `news` that the snapshot has. */
  seen: number;
  reading?: Promise<Snapshot>;
  /** The read that starts when that one has ended. */
  next?: Promise<Snapshot>;
}

/** Each collection's latest snapshot, so that a query need not ask the store. It never goes back. */
export class SnapshotCache {
  readonly #known = new Map<string, Known>();

  constructor(
    private readonly store: ObjectStore,
    readonly nowMs: () => number = () => performance.now(),
  ) {}

  /**
   * Has every commit of this process and those up to `least`; and, while the store answers, those
   * that are a second old.
   */
  recent(name: string, least?: SnapshotToken): Snapshot | Promise<Snapshot> {
    const known = this.#known.get(name);
    const snapshot = known?.seen === known?.news ? known?.snapshot : undefined;
    if (!known || !snapshot || (least && !reaches(snapshot, least))) return this.latest(name);
    return (
      this.atHand(name) ?? unlessStoreIsDown(known.reading ?? this.latest(name), known, snapshot)
    );
  }

  /** The `recent` one, if there is no need to wait for it. */
  atHand(name: string): Snapshot | undefined {
    const known = this.#known.get(name);
    if (!known?.snapshot || known.seen !== known.news) return undefined;
    const ageMs = this.nowMs() - known.asOfMs;
    if (ageMs >= MAX_AGE_MS && !known.overdue) return undefined;
    if (ageMs >= REFRESH_AGE_MS && !known.reading) this.latest(name).catch(() => {});
    return known.snapshot;
  }

  /** For a writer, which finds out by itself if it is behind, but had better not be by much. */
  younger(name: string, ageMs: number): Snapshot | Promise<Snapshot> {
    const known = this.#known.get(name);
    const isFresh = known && known.seen === known.news && this.nowMs() - known.asOfMs < ageMs;
    return (isFresh && known.snapshot) || this.latest(name);
  }

  /** Has every commit. Callers share a read that starts after they have asked. */
  latest(name: string): Promise<Snapshot> {
    const known = this.#known.get(name) ?? { asOfMs: 0, overdue: false, news: 0, seen: 0 };
    this.#known.set(name, known);
    if (!known.reading) return this.#read(name, known);
    const again = (): Promise<Snapshot> => {
      known.next = undefined;
      return known.reading ?? this.#read(name, known);
    };
    known.next ??= known.reading.then(again, again);
    return known.next;
  }

  /** Takes what a write of this process made, which had every commit from before `asOfMs`. */
  offer(snapshot: Snapshot, asOfMs: number): void {
    const known = this.#known.get(snapshot.name);
    if (known && !adopt(known, snapshot, asOfMs)) known.news++;
  }

  /** To be called after anything of this process that may have committed. */
  forget(name: string): void {
    const known = this.#known.get(name);
    if (known) known.news++;
  }

  /** To be called on learning of a commit, so that no later read is older. */
  expect(name: string, token: SnapshotToken): void {
    const snapshot = this.#known.get(name)?.snapshot;
    if (!snapshot || !reaches(snapshot, token)) this.forget(name);
  }

  #read(name: string, known: Known): Promise<Snapshot> {
    const { news } = known;
    const startMs = this.nowMs();
    const read = async (): Promise<Snapshot> => {
      const snapshot = await readSnapshot(this.store, name, known.snapshot);
      // Otherwise a write overtook it with another manifest, and neither has all of the other.
      if (!adopt(known, snapshot, startMs)) return read();
      known.seen = news;
      return known.snapshot ?? snapshot;
    };
    known.reading = read()
      .catch((error: unknown) => {
        if (!hasCode(error, "unavailable")) known.snapshot = undefined;
        if (!known.snapshot && !known.next) this.#known.delete(name);
        throw error;
      })
      .finally(() => {
        known.reading = undefined;
      });
    return known.reading;
  }
}

/** Keeps whichever has all of the other. False if neither has. */
function adopt(known: Known, snapshot: Snapshot, asOfMs: number): boolean {
  if (!known.snapshot || !reaches(known.snapshot, snapshot)) {
    if (known.snapshot && !reaches(snapshot, known.snapshot)) return false;
    known.snapshot = snapshot;
  }
  known.asOfMs = Math.max(known.asOfMs, asOfMs);
  known.overdue = false;
  return true;
}

async function unlessStoreIsDown(
  reading: Promise<Snapshot>,
  known: Known,
  old: Snapshot,
): Promise<Snapshot> {
  const answer = reading.catch((error: unknown) => {
    if (!hasCode(error, "unavailable")) throw error;
  });
  const snapshot = await Promise.race([answer, setTimeout(PATIENCE_MS, undefined, { ref: false })]);
  if (!snapshot) known.overdue = true;
  return snapshot ?? known.snapshot ?? old;
}
