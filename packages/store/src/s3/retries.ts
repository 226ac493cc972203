import { NearfieldError } from "@nearfield/common";
import { causeOf, permanentError } from "./failures.ts";

export interface Clock {
  sleep(delayMs: number): Promise<void>;
  /** Calls `ring` after the delay, unless the function that it returns is called first. */
  setAlarm(delayMs: number, ring: () => void): () => void;
}

export interface RetryPolicy {
  /** How often a request is sent at most. Default: `NEARFIELD_STORE_ATTEMPTS`, or 8. */
  attempts: number;
  /** How long the server may be silent. Default: `NEARFIELD_STORE_TIMEOUT_MS`, or 15,000. */
  timeoutMs: number;
  clock: Clock;
  /** From 0 up to 1. */
  random(): number;
}

export const SYSTEM_CLOCK: Clock = {
  sleep: (delayMs) => new Promise((resolve) => setTimeout(resolve, delayMs)),
  setAlarm(delayMs, ring) {
    const timer = setTimeout(ring, delayMs);
    return () => clearTimeout(timer);
  },
};

const FIRST_PAUSE_MS = 100;
const LONGEST_PAUSE_MS = 5000;

/** Repeats `attempt` while its failure may pass. `action` completes the sentence "cannot …". */
export async function withRetries<T>(
  { attempts, clock, random }: RetryPolicy,
  action: string,
  attempt: () => Promise<T>,
): Promise<T> {
  for (let made = 1; ; made++) {
    try {
      return await attempt();
    } catch (cause) {
      const permanent = permanentError(cause, action);
      if (permanent) throw permanent;
      if (made >= attempts) {
        const tries = made === 1 ? "1 attempt" : `${made} attempts`;
        const message = `cannot ${action} after ${tries}: ${causeOf(cause)}; check the S3 server and the network`;
        throw new NearfieldError("unavailable", message, { cause });
      }
    }
    const pauseMs = Math.min(FIRST_PAUSE_MS * 2 ** (made - 1), LONGEST_PAUSE_MS);
    await clock.sleep((pauseMs * (1 + random())) / 2);
  }
}

export interface Watch {
  abortSignal: AbortSignal;
  /** Says that bytes have arrived, which starts the timeout afresh. */
  progress(): void;
}

/** Fails, and aborts `work`, when it makes no progress for `timeoutMs`. */
export async function withTimeout<T>(
  clock: Clock,
  timeoutMs: number,
  work: (watch: Watch) => Promise<T>,
): Promise<T> {
  const controller = new AbortController();
  let cancelAlarm = () => {};
  try {
    return await new Promise<T>((resolve, reject) => {
      const progress = () => {
        cancelAlarm();
        if (controller.signal.aborted) return;
        cancelAlarm = clock.setAlarm(timeoutMs, () => {
          reject(new Error(`the server was silent for ${timeoutMs} ms`));
          controller.abort();
        });
      };
      progress();
      work({ abortSignal: controller.signal, progress }).then(resolve, reject);
    });
  } finally {
    cancelAlarm();
  }
}
