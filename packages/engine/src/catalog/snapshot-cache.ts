import type { ObjectStore } from "@nearfield/store";
import { readSnapshot, type Snapshot } from "./catalog.ts";

/** How long another process's commit can go unseen by searches. */
const MAX_AGE_MS = 1000;

/** Each collection's latest snapshot, so that a query need not ask the store. */
export class SnapshotCache {
  readonly #entries = new Map<string, { snapshot: Snapshot; readAtMs: number }>();
  readonly #reads = new Map<string, Promise<Snapshot>>();

  constructor(
    private readonly store: ObjectStore,
    private readonly nowMs: () => number = () => performance.now(),
  ) {}

  /** Has every commit of this process, and those of others that are a second old. */
  recent(name: string): Snapshot | Promise<Snapshot> {
    const entry = this.#entries.get(name);
    if (entry && this.nowMs() - entry.readAtMs < MAX_AGE_MS) return entry.snapshot;
    return this.#reads.get(name) ?? this.latest(name);
  }

  /** Has every commit. */
  async latest(name: string): Promise<Snapshot> {
    const readAtMs = this.nowMs();
    const read = readSnapshot(this.store, name);
    this.#reads.set(name, read);
    this.#entries.delete(name);
    try {
      const snapshot = await read;
      // Otherwise a later read or a commit has overtaken this one.
      if (this.#reads.get(name) === read) this.#entries.set(name, { snapshot, readAtMs });
      return snapshot;
    } finally {
      if (this.#reads.get(name) === read) this.#reads.delete(name);
    }
  }

  /** To be called after each commit of this process. */
  forget(name: string): void {
    this.#entries.delete(name);
    this.#reads.delete(name);
  }
}
