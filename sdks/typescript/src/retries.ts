import { hasCode, OverloadError, unlessAborted } from "@nearfield/common";
import { UnsentError } from "./call-errors.ts";

export interface RetryPolicy {
  retries: number;
  /** Whether it does no harm if the server had carried the request out. */
  repeatable: boolean;
  /** By `Date.now()`. */
  deadlineMs?: number;
  signal?: AbortSignal;
}

const FIRST_DELAY_MS = 50;
const LONGEST_DELAY_MS = 2000;

/** Doubles, with jitter, so that clients that failed together do not return together. */
export function delayMs(failures: number, random = Math.random()): number {
  return (Math.min(FIRST_DELAY_MS * 2 ** failures, LONGEST_DELAY_MS) * (1 + random)) / 2;
}

/** An attempt that gets somewhere before it fails calls `advanced`, which starts the count anew. */
export async function withRetries<T>(
  { retries, repeatable, deadlineMs = Number.POSITIVE_INFINITY, signal }: RetryPolicy,
  attempt: (advanced: () => void) => Promise<T>,
): Promise<T> {
  let failures = 0;
  const advanced = (): void => {
    failures = 0;
  };
  while (true) {
    try {
      return await attempt(advanced);
    } catch (error) {
      const didNothing = error instanceof OverloadError || error instanceof UnsentError;
      const passes = didNothing || (repeatable && hasCode(error, "unavailable"));
      const pauseMs = delayMs(failures);
      if (!passes || failures++ >= retries || Date.now() + pauseMs >= deadlineMs) throw error;
      await pause(pauseMs, signal);
    }
  }
}

function pause(ms: number, signal?: AbortSignal): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  return unlessAborted<void>(
    signal,
    (resolve) => {
      timer = setTimeout(resolve, ms);
    },
    () => clearTimeout(timer),
  );
}
