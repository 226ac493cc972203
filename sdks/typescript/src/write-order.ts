import { type Id, type IdArray, unlessAborted } from "@nearfield/common";

/** A write of more is treated as one of every row, which is cheaper than keeping track of its ids. */
const MOST_TRACKED_IDS = 2 ** 16;

/**
 * Calls can overtake each other on the way, or go to different coordinators. So a write to a
 * collection waits for the earlier ones that touch the same rows, and only for those.
 */
export class WriteOrder {
  /** These promises never reject. */
  readonly #underWay = new Set<Promise<unknown>>();
  readonly #lastOfId = new Map<Id, Promise<unknown>>();
  #lastOfAll?: Promise<unknown>;

  /** Without `ids` the write may touch any row. */
  run<T>(
    ids: IdArray | undefined,
    signal: AbortSignal | undefined,
    write: () => Promise<T>,
  ): Promise<T> {
    const tracked = ids && ids.length <= MOST_TRACKED_IDS ? Array.from<Id>(ids) : undefined;
    const earlier = tracked
      ? new Set(tracked.map((id) => this.#lastOfId.get(id))).add(this.#lastOfAll)
      : this.#underWay;
    const turn = Promise.all(earlier);
    const result = unlessAborted(signal, (resolve) => turn.then(resolve)).then(write);
    // One that is cancelled while it waits must not let the next overtake those before it.
    const ended: Promise<unknown> = Promise.allSettled([turn, result]).then(() => {
      this.#underWay.delete(ended);
      for (const id of tracked ?? []) {
        if (this.#lastOfId.get(id) === ended) this.#lastOfId.delete(id);
      }
    });
    this.#underWay.add(ended);
    for (const id of tracked ?? []) this.#lastOfId.set(id, ended);
    if (!tracked) this.#lastOfAll = ended;
    return result;
  }
}
