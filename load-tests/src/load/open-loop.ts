/**
 * Sends each request when it is due, whether or not earlier ones were answered, and counts its
 * latency from when it was due. So a stall of the server, or of this process, shows in every
 * request that it held up.
 */
import { messageOf } from "@nearfield/common";
import { type Clock, SYSTEM_CLOCK } from "./clock.ts";

export interface OpenLoop {
  /** Ascending, from the start. Those at or after `durationMs` are left out. */
  arrivalsMs: Iterable<number>;
  durationMs: number;
  /** How long after `durationMs` it gives up on late requests and missing answers. */
  graceMs: number;
  /** A request that is due while this many are open is not sent. */
  maxInFlight: number;
  send(request: number): Promise<unknown>;
  isRefusal(error: unknown): boolean;
  clock?: Clock;
  /** Ends the sending early. What has been measured is still returned. */
  signal?: AbortSignal;
}

/** Every request that was due is in just one of `latenciesMs`, `refused`, `failed` and `unsent`. */
export interface LoopOutcome {
  due: number;
  latenciesMs: number[];
  refused: number;
  /** Those that were never answered included. */
  failed: number;
  unsent: number;
  firstError?: string;
  /** How long after it was due each request was sent: the generator's own part of the latency. */
  lagsMs: number[];
  elapsedMs: number;
}

/** A generator that is behind lets answers in after this many requests. */
const LONGEST_BURST = 32;
const LONGEST_SLEEP_MS = 100;
const DRAIN_POLL_MS = 5;

export async function runOpenLoop(loop: OpenLoop): Promise<LoopOutcome> {
  const { durationMs, maxInFlight, signal, clock = SYSTEM_CLOCK } = loop;
  const startMs = clock.nowMs();
  const elapsedMs = () => clock.nowMs() - startMs;
  const isOver = () => elapsedMs() >= durationMs + loop.graceMs;
  const counts = { due: 0, refused: 0, failed: 0, unsent: 0 };
  const latenciesMs: number[] = [];
  const lagsMs: number[] = [];
  let firstError: string | undefined;
  let inFlight = 0;

  async function send(request: number, dueMs: number): Promise<void> {
    inFlight++;
    lagsMs.push(elapsedMs() - dueMs);
    try {
      await loop.send(request);
      latenciesMs.push(elapsedMs() - dueMs);
    } catch (error) {
      if (loop.isRefusal(error)) {
        counts.refused++;
      } else {
        counts.failed++;
        firstError ??= messageOf(error);
      }
    }
    inFlight--;
  }

  async function sleepUntil(timeMs: number): Promise<void> {
    while (elapsedMs() < timeMs && !signal?.aborted) {
      await clock.sleep(Math.min(timeMs - elapsedMs(), LONGEST_SLEEP_MS));
    }
  }

  for (const dueMs of loop.arrivalsMs) {
    if (dueMs >= durationMs) break;
    if (elapsedMs() < dueMs) await sleepUntil(dueMs);
    else if (counts.due % LONGEST_BURST === LONGEST_BURST - 1 && !isOver()) await clock.sleep(0);
    if (signal?.aborted) break;
    const request = counts.due++;
    if (inFlight >= maxInFlight || isOver()) counts.unsent++;
    else void send(request, dueMs);
  }
  await sleepUntil(durationMs);
  while (inFlight > 0 && !isOver()) await clock.sleep(DRAIN_POLL_MS);

  return {
    ...counts,
    failed: counts.failed + inFlight,
    firstError: firstError ?? (inFlight > 0 ? "no answer came before the end" : undefined),
    // A copy, since an answer that was given up on may still come.
    latenciesMs: [...latenciesMs],
    lagsMs,
    elapsedMs: elapsedMs(),
  };
}
