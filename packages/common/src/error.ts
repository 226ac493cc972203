/** What went wrong, in the words of gRPC's status codes. */
export type ErrorCode =
  | "invalid_argument"
  | "not_found"
  | "already_exists"
  | "failed_precondition"
  | "resource_exhausted"
  | "aborted"
  | "cancelled"
  | "unavailable"
  | "data_loss"
  | "internal";

/** The one error that nearfield throws. Its message is a single line with the cause and the cure. */
export class NearfieldError extends Error {
  override readonly name = "NearfieldError";
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}

export function hasCode(error: unknown, ...codes: ErrorCode[]): error is NearfieldError {
  return error instanceof NearfieldError && codes.includes(error.code);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function throwIfCancelled(signal: AbortSignal | undefined): void {
  if (signal?.aborted) {
    throw new NearfieldError("cancelled", "the operation was cancelled", { cause: signal.reason });
  }
}
