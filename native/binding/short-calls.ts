// A hop to the pool and back takes several times as long as a lone query does. So a call whose like
// have been short, and whose caller has nothing else under way, is made on the calling thread.

import { setImmediate } from "node:timers/promises";

/** Against a call that takes longer, the hop is no great loss. */
const SHORT_MS = 0.5;
/** How long a series of such calls may keep timers and I/O waiting. */
const MOST_HOLD_MS = 4;

/** How long the work of calls of one kind has been taking. */
export class Pace {
  /** The addon writes the milliseconds of each call's work here. */
  readonly clock = new Float64Array(1);
  #usualMs?: number;

  get lastMs(): number {
    return this.clock[0] ?? 0;
  }

  get isShort(): boolean {
    return this.#usualMs !== undefined && this.#usualMs <= SHORT_MS;
  }

  /** One slow call may have been preempted. A few in a row are reading from disk. */
  readClock(): void {
    const ms = Math.min(this.lastMs, 3 * SHORT_MS);
    this.#usualMs = this.#usualMs === undefined ? ms : 0.75 * this.#usualMs + 0.25 * ms;
  }
}

let hold: { sinceMs: number; turn: Promise<void> } | undefined;

/** To be awaited before a call on this thread, if there is one: the event loop's next turn. */
export function overdueTurn(): Promise<void> | undefined {
  const nowMs = performance.now();
  hold ??= {
    sinceMs: nowMs,
    turn: setImmediate().then(() => {
      hold = undefined;
    }),
  };
  return nowMs - hold.sinceMs > MOST_HOLD_MS ? hold.turn : undefined;
}
