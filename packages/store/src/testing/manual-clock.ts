import { EventEmitter, once } from "node:events";
import type { Clock } from "../s3/retries.ts";

/** Its pauses take no time, and its alarms ring only when told to. */
export class ManualClock implements Clock {
  pausesMs: number[] = [];
  readonly #alarms = new Set<() => void>();
  readonly #events = new EventEmitter();

  async sleep(delayMs: number): Promise<void> {
    this.pausesMs.push(delayMs);
  }

  setAlarm(_delayMs: number, ring: () => void): () => void {
    this.#alarms.add(ring);
    this.#events.emit("set");
    return () => this.#alarms.delete(ring);
  }

  async nextAlarm(): Promise<void> {
    await once(this.#events, "set");
  }

  ring(): void {
    for (const ring of [...this.#alarms]) ring();
  }
}
