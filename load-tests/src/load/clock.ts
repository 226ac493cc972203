import { setImmediate, setTimeout } from "node:timers/promises";

export interface Clock {
  nowMs(): number;
  /** Always lets other work run, even for 0 ms. It may end a little early or late. */
  sleep(ms: number): Promise<void>;
}

export const SYSTEM_CLOCK: Clock = {
  nowMs: () => performance.now(),
  // Timers count whole milliseconds. Spinning would be exact, but takes a core from the server.
  sleep: (ms) => (ms > 0 ? setTimeout(Math.ceil(ms)) : setImmediate()),
};
