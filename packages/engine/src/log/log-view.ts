import type { FilterTree } from "@nearfield/common";
import type { SegmentSet } from "@nearfield/native";
import { RecentMap } from "../recent-map.ts";
import { SharedResource } from "../shared-resource.ts";
import { type LogEntry, touchedIds } from "./log-entry.ts";

/** Gives a set as it is after the entries that follow position `from`, up to the one that is wanted. */
export type ApplyLog = (set: SegmentSet, from: number) => Promise<SegmentSet>;

type SharedSet = SharedResource<SegmentSet>;

/** Queries that are under way have pinned a few positions, and most repeat a few filters. */
const KEPT_POSITIONS = 4;
const KEPT_FILTERS = 32;

export function hideTouched(set: SegmentSet, entries: readonly LogEntry[]): Promise<SegmentSet> {
  return set.derive({ hideIds: touchedIds(entries) });
}

/**
 * The segments of one manifest as each position of the log, and each filter, leaves them. A position is
 * derived from the nearest one before it, so each entry is applied about once.
 */
export class LogView {
  readonly #base: SharedSet;
  readonly #positions = new RecentMap<number, SharedSet>(KEPT_POSITIONS, (set) => set.retire());
  readonly #filtered = new RecentMap<string, SharedSet>(KEPT_FILTERS, (set) => set.retire());

  /** `base` is the state at position `folded`. */
  constructor(
    readonly opened: Promise<SegmentSet>,
    private readonly folded: number,
  ) {
    this.#base = new SharedResource(opened);
  }

  use<T>(
    position: number,
    filter: FilterTree | undefined,
    apply: ApplyLog,
    work: (set: SegmentSet) => Promise<T>,
  ): Promise<T> {
    if (position === this.folded && !filter) return this.#base.use(work);
    const set = filter
      ? keep(this.#filtered, `${position} ${JSON.stringify(filter)}`, () =>
          this.#at(position, apply).use((live) => live.derive({ filter })),
        )
      : this.#at(position, apply);
    // The base holds the files.
    const result = set.use(work);
    return Promise.all([result, this.#base.use(() => result)]).then(([value]) => value);
  }

  /** The calls under way finish first. There must be no others. */
  close(): void {
    this.#base.retire();
    this.#positions.clear();
    this.#filtered.clear();
  }

  #at(position: number, apply: ApplyLog): SharedSet {
    if (position === this.folded) return this.#base;
    return keep(this.#positions, position, () => {
      const from = Math.max(
        this.folded,
        ...this.#positions.keys().filter((known) => known < position),
      );
      return (this.#positions.peek(from) ?? this.#base).use((set) => apply(set, from));
    });
  }
}

/** A failure is not remembered: the next call tries again. */
function keep<Key>(
  cache: RecentMap<Key, SharedSet>,
  key: Key,
  make: () => Promise<SegmentSet>,
): SharedSet {
  return cache.take(key, () => {
    const made = new SharedResource(make());
    made.opened.catch(() => cache.peek(key) === made && cache.delete(key));
    return made;
  });
}
