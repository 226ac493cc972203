import type { FilterTree } from "@nearfield/common";
import type { SegmentSet } from "@nearfield/native";
import type { LogEntry } from "../log/log-entry.ts";
import { LogView } from "../log/log-view.ts";
import type { Snapshot } from "../log/snapshot.ts";

/** Keeps a `LogView` of each collection's latest manifest. An older one lasts only for its call. */
export class VersionViews {
  readonly #current = new Map<string, { number: number; view: LogView }>();

  constructor(
    private readonly open: (snapshot: Snapshot) => Promise<SegmentSet>,
    private readonly apply: (set: SegmentSet, entries: readonly LogEntry[]) => Promise<SegmentSet>,
  ) {}

  use<T>(
    snapshot: Snapshot,
    filter: FilterTree | undefined,
    work: (set: SegmentSet) => Promise<T>,
  ): Promise<T> {
    const { name, number, position, entries } = snapshot;
    const { folded } = snapshot.manifest.log;
    const current = this.#current.get(name);
    const view =
      current?.number === number ? current.view : new LogView(this.open(snapshot), folded);
    const result = view.use(
      position,
      filter,
      (set, from) => this.apply(set, entries.slice(from - folded)),
      work,
    );
    if (current && current.number > number) {
      view.close();
    } else if (view !== current?.view) {
      this.release(name);
      this.#current.set(name, { number, view });
      // A failure is not remembered: the next call tries again.
      view.opened.catch(() => this.#current.get(name)?.view === view && this.release(name));
    }
    return result;
  }

  release(name: string): void {
    this.#current.get(name)?.view.close();
    this.#current.delete(name);
  }

  close(): void {
    for (const name of [...this.#current.keys()]) this.release(name);
  }
}
