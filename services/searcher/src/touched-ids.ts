import { type LogEntry, readLogRange, type Version } from "@nearfield/engine";
import type { ObjectStore } from "@nearfield/store";

/**
 * The entries of one collection's log, cut down to their ids. Coordinators are at different positions,
 * and each manifest needs the entries again, so without this they would be read many times over.
 */
export class TouchedIds {
  readonly #entries = new Map<number, LogEntry>();

  constructor(private readonly store: ObjectStore) {}

  /** The entries after `from` up to `to`. */
  async between(version: Version, from: number, to: number): Promise<LogEntry[]> {
    const entries: LogEntry[] = [];
    for (let number = from + 1; number <= to; number++) {
      const entry = this.#entries.get(number);
      if (!entry) break;
      entries.push(entry);
    }
    const known = from + entries.length;
    if (known === to) return entries;
    const read = (await readLogRange(this.store, version, known, to)).map(withOnlyIds);
    for (const entry of read) this.#entries.set(entry.number, entry);
    return [...entries, ...read];
  }

  forgetUpTo(position: number): void {
    for (const number of this.#entries.keys()) {
      if (number <= position) this.#entries.delete(number);
    }
  }
}

/** They are copied, as a view would keep the whole entry in memory. */
function withOnlyIds({ rows, deleted, ...rest }: LogEntry): LogEntry {
  return {
    ...rest,
    rows: { count: rows.count, dimension: 0, vectors: new Uint8Array(), ids: rows.ids?.slice() },
    deleted: deleted.slice(),
  };
}
