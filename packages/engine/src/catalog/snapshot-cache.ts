import { setTimeout } from "node:timers/promises";
import { hasCode } from "@nearfield/common";
import type { ObjectStore } from "@nearfield/store";
import { readSnapshot, type Snapshot } from "./catalog.ts";

/** How long another process's commit can go unseen by searches. */
const MAX_AGE_MS = 1000;
/** From this age on a search starts a read but does not wait for it, so a busy server never waits. */
const REFRESH_AGE_MS = 500;
/** A store that takes longer is counted as down, and searches go on with what is known. */
const PATIENCE_MS = 1000;

interface Entry {
  snapshot: Snapshot;
  readAtMs: number;
  /** The store has failed to confirm it. */
  overdue?: boolean;
}

/** Each collection's latest snapshot, so that a query need not ask the store. */
export class SnapshotCache {
  readonly #entries = new Map<string, Entry>();
  readonly #reads = new Map<string, Promise<Snapshot>>();

  constructor(
    private readonly store: ObjectStore,
    private readonly nowMs: () => number = () => performance.now(),
  ) {}

  /**
   * Has every commit of this process and up to number `least`; and, while the store answers, those
   * that are a second old.
   */
  recent(name: string, least = 0): Snapshot | Promise<Snapshot> {
    const entry = this.#entries.get(name);
    if (!entry || entry.snapshot.number < least) {
      const shared = this.#reads.get(name);
      return (
        shared?.then((read) => (read.number >= least ? read : this.latest(name))) ??
        this.latest(name)
      );
    }
    const ageMs = this.nowMs() - entry.readAtMs;
    if (ageMs < REFRESH_AGE_MS) return entry.snapshot;
    let read = this.#reads.get(name);
    if (!read) {
      read = this.latest(name);
      read.catch(() => {});
    }
    return ageMs < MAX_AGE_MS || entry.overdue ? entry.snapshot : unlessStoreIsDown(read, entry);
  }

  /** Has every commit. */
  async latest(name: string): Promise<Snapshot> {
    const readAtMs = this.nowMs();
    const read = readSnapshot(this.store, name);
    this.#reads.set(name, read);
    // Otherwise a later read or a commit has overtaken this one.
    const isNewest = (): boolean => this.#reads.get(name) === read;
    try {
      const snapshot = await read;
      const known = this.#entries.get(name)?.snapshot;
      // The same object for the same commit, as others keep what they derive from it by identity.
      const kept = known?.number === snapshot.number ? known : snapshot;
      if (isNewest()) this.#entries.set(name, { snapshot: kept, readAtMs });
      else this.expect(name, snapshot.number);
      return kept;
    } catch (error) {
      if (!hasCode(error, "unavailable")) this.#entries.delete(name);
      throw error;
    } finally {
      if (isNewest()) this.#reads.delete(name);
    }
  }

  /** To be called on learning of a commit, so that no later read is older. */
  expect(name: string, number: number): void {
    if ((this.#entries.get(name)?.snapshot.number ?? 0) < number) this.forget(name);
  }

  /** To be called after anything of this process that may have committed. */
  forget(name: string): void {
    this.#entries.delete(name);
    this.#reads.delete(name);
  }
}

async function unlessStoreIsDown(read: Promise<Snapshot>, entry: Entry): Promise<Snapshot> {
  const answer = read.catch((error: unknown) => {
    if (!hasCode(error, "unavailable")) throw error;
  });
  const snapshot = await Promise.race([answer, setTimeout(PATIENCE_MS, undefined, { ref: false })]);
  if (!snapshot) entry.overdue = true;
  return snapshot ?? entry.snapshot;
}
