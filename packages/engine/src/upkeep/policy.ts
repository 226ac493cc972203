import type { Backlog } from "../log/log-entry.ts";
import { DEFAULT_GRACE_MS } from "./gc.ts";

/** When upkeep happens by itself. */
export interface UpkeepPolicy {
  /** A backlog that reaches any of these is flushed. Every search scans it. */
  flushAt: Backlog;
  /** The same, once writes have stopped. */
  idleFlushAt: Backlog;
  /** From here on, writers wait. */
  waitAt: Backlog;
  /** And after this long they are told to try again, unless their own process is flushing. */
  mostWaitMs: number;
  idleAfterMs: number;
  graceMs: number;
  /** The share of the time spent on searches that may go to repeating some exactly. */
  watchShare: number;
}

const MIB = 2 ** 20;

export const DEFAULT_POLICY: UpkeepPolicy = {
  flushAt: { entries: 256, changes: 32_768, bytes: 32 * MIB },
  idleFlushAt: { entries: 32, changes: 1024, bytes: MIB },
  waitAt: { entries: 4096, changes: 262_144, bytes: 256 * MIB },
  mostWaitMs: 10_000,
  idleAfterMs: 2000,
  graceMs: DEFAULT_GRACE_MS,
  watchShare: 0.0025,
};

export function reachesLimit(backlog: Backlog, limit: Backlog): boolean {
  return (
    backlog.entries >= limit.entries ||
    backlog.changes >= limit.changes ||
    backlog.bytes >= limit.bytes
  );
}
