// What was written, and so what a strong read may give. Times are ticks of the ledger's own clock.
//
// A read may show the effect of a write on an id unless another write of that id began after the first
// was over, and is known to have happened: it was acknowledged before the read began, or an earlier
// read showed it, or this very read does. So any number of writers may share an id.

import type { Sighting } from "./rows.ts";

export interface Write {
  /** The tick at which it began. Its rows carry it. */
  readonly version: number;
  readonly kind: "upsert" | "delete";
  /** It cannot take effect after this. */
  overAt: number;
  /** From here on it is known to have happened. */
  knownAt: number;
}

export interface Answer {
  /** `now()` before the read was sent. */
  startedAt: number;
  rows: readonly Sighting[];
  /** The ids that have no row if the answer has none for them. Default: none. */
  covers?: readonly number[];
}

const NEVER = Number.POSITIVE_INFINITY;

export class Ledger {
  /** Every id begins as deleted. */
  readonly #origin: Write = { version: 0, kind: "delete", overAt: 0, knownAt: 0 };
  readonly #histories = new Map<number, Write[]>();
  #clock = 0;

  now(): number {
    return ++this.#clock;
  }

  /** To be called before the write is sent. Unless more is said, it may happen at any later time. */
  begin(kind: Write["kind"], ids: readonly number[]): Write {
    const write = { version: this.now(), kind, overAt: NEVER, knownAt: NEVER };
    for (const id of ids) this.#historyOf(id).push(write);
    return write;
  }

  acknowledge(write: Write): void {
    this.abandon(write);
    write.knownAt = Math.min(write.knownAt, this.now());
  }

  /** It has happened by now, or never will. */
  abandon(write: Write): void {
    write.overAt = Math.min(write.overAt, this.now());
  }

  /** One line for each thing that is wrong with the answer. */
  check({ startedAt, rows, covers = [] }: Answer): string[] {
    const problems: string[] = [];
    const versions = new Map<number, number | undefined>();
    for (const { id, version, isWhole } of rows) {
      if (versions.has(id)) problems.push(`duplicate: id ${id} is in one answer twice`);
      if (!isWhole) problems.push(`torn row: id ${id} is not all of version ${version}`);
      versions.set(id, version);
    }
    for (const id of covers) if (!versions.has(id)) versions.set(id, undefined);

    const wasKnown = (write: Write): boolean => write.knownAt < startedAt;
    const shown = new Set<Write>();
    for (const [id, version] of versions) {
      const latest = this.#latest(id, wasKnown);
      const [cause, another] = this.#causes(id, version, latest);
      if (cause && !another) shown.add(cause);
      if (cause) continue;
      problems.push(this.#mismatch(id, version, latest));
      versions.delete(id);
    }
    for (const [id, version] of versions) {
      const latest = this.#latest(id, (write) => wasKnown(write) || shown.has(write));
      if (this.#causes(id, version, latest).length > 0) continue;
      problems.push(`torn batch: ${latest.kind} ${latest.version} shows, but not in id ${id}`);
    }
    for (const write of shown) this.acknowledge(write);
    return problems;
  }

  #historyOf(id: number): Write[] {
    const history = this.#histories.get(id) ?? [this.#origin];
    this.#histories.set(id, history);
    return history;
  }

  #latest(id: number, hasHappened: (write: Write) => boolean): Write {
    return this.#historyOf(id).findLast(hasHappened) ?? this.#origin;
  }

  /** The writes that leave the id at this version, or without a row, and may have the last word. */
  #causes(id: number, version: number | undefined, latest: Write): Write[] {
    return this.#historyOf(id).filter(
      (write) =>
        write.overAt >= latest.version &&
        version === (write.kind === "upsert" ? write.version : undefined),
    );
  }

  #mismatch(id: number, version: number | undefined, latest: Write): string {
    const state = `id ${id} has ${version === undefined ? "no row" : `version ${version}`}`;
    const wasWritten = this.#historyOf(id).some((write) => write.version === version);
    if (version !== undefined && !wasWritten) return `invented row: ${state}, which nobody wrote`;
    const name = latest.kind === "delete" ? "resurrected row" : "lost write";
    return `${name}: ${state} after ${latest.kind} ${latest.version}`;
  }
}
