// BullMQ keeps only the message of an error, so the code travels at its start.

import { ERROR_CODES, hasCode, NearfieldError, toNearfieldError } from "@nearfield/common";
import { UnrecoverableError } from "bullmq";

/** BullMQ retries it only if its cause can pass. */
export function toQueueError(error: unknown): Error {
  const failure = toNearfieldError(error);
  const reason = `${failure.code}: ${failure.message}`;
  const canPass = hasCode(failure, "unavailable", "internal", "resource_exhausted");
  return canPass ? new Error(reason) : new UnrecoverableError(reason);
}

/** `what` starts a sentence. A reason without a code is BullMQ's own: the work stalled too often. */
export function fromFailedReason(reason: string, what: string): NearfieldError {
  const code = ERROR_CODES.find((known) => reason.startsWith(`${known}: `));
  if (code) return new NearfieldError(code, reason.slice(`${code}: `.length));
  return new NearfieldError(
    "unavailable",
    `${what} was given up (${reason}), as the processes that ran it died or fell silent; check their logs and memory, and retry the job`,
  );
}
