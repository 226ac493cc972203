/** What went wrong, in the words of gRPC's status codes. */
export const ERROR_CODES = [
  "invalid_argument",
  "not_found",
  "already_exists",
  "failed_precondition",
  "resource_exhausted",
  "aborted",
  "cancelled",
  "deadline_exceeded",
  "unavailable",
  "data_loss",
  "internal",
  "unauthenticated",
  "permission_denied",
] as const;
export type ErrorCode = (typeof ERROR_CODES)[number];

/** The one error that nearfield throws. Its message is a single line with the cause and the cure. */
export class NearfieldError extends Error {
  override readonly name = "NearfieldError";
  readonly code: ErrorCode;
  /** If a server reported it: what to look for in the logs of the services. */
  declare requestId?: string;

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}

/** A refusal for lack of room at this moment. The same request may be sent again. */
export class OverloadError extends NearfieldError {
  constructor(message: string) {
    super("resource_exhausted", message);
  }
}

/** Anything else that was thrown is a fault of nearfield. */
export function toNearfieldError(error: unknown): NearfieldError {
  if (error instanceof NearfieldError) return error;
  return new NearfieldError("internal", messageOf(error), { cause: error });
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is NearfieldError {
  return error instanceof NearfieldError && codes.includes(error.code);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function cancellation(signal: AbortSignal): NearfieldError {
  return new NearfieldError("cancelled", "the operation was cancelled", { cause: signal.reason });
}

export function throwIfCancelled(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw cancellation(signal);
}
