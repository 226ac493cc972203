import { type StatusObject, status } from "@grpc/grpc-js";
import { hasCode, NearfieldError } from "@nearfield/common";
import {
  codeOf,
  ERROR_TRAILER,
  fromFailure,
  OVERLOAD_TRAILER,
  REQUEST_ID_HEADER,
} from "@nearfield/proto";

/** A failure to reach any server, so that the call certainly had no effect. */
export class UnsentError extends NearfieldError {}

/** How grpc-js words a call that found no connection, or whose stream HTTP/2 refused to open. */
const UNSENT =
  /^(\w+: )?(No connection established|Name resolution failed|Stream refused by server)/;

/** For a call that its caller did not cancel. */
export function fromStatus(cause: StatusObject, address: string): NearfieldError {
  const { code, details, metadata } = cause;
  if (metadata.get(ERROR_TRAILER).length > 0) {
    const overloaded = metadata.get(OVERLOAD_TRAILER).length > 0;
    const error = fromFailure({ code, message: details, overloaded });
    error.requestId = metadata.get(REQUEST_ID_HEADER)[0]?.toString();
    return error;
  }
  const reason = shorten(details);
  if (code === status.DEADLINE_EXCEEDED) {
    const message = `${address} did not answer in time; try again, or allow more time`;
    return new NearfieldError("deadline_exceeded", message, { cause });
  }
  if (code === status.UNIMPLEMENTED) {
    const message = `${address} does not serve this call of the nearfield API (${reason}); give the address of a coordinator or of "nearfield serve"`;
    return new NearfieldError("failed_precondition", message, { cause });
  }
  // A server that goes away resets its streams.
  if (code === status.UNAVAILABLE || code === status.CANCELLED || details.includes("RST_STREAM")) {
    const cure = /certificate|ssl|tls/i.test(details)
      ? "check that the server uses TLS, and the certificates of both ends"
      : `check the address, and that the server is running${reason === "ECONNREFUSED" ? "" : " and whether it uses TLS"}`;
    const message = `cannot reach nearfield at ${address} (${reason}); ${cure}`;
    const type = UNSENT.test(details) ? UnsentError : NearfieldError;
    return new type("unavailable", message, { cause });
  }
  return new NearfieldError(codeOf(code), `a call to ${address} failed: ${reason}`, { cause });
}

/** For the error of a write: says so if the write may have been made. */
export function withDoubt(cause: unknown): unknown {
  if (cause instanceof UnsentError || !hasCode(cause, "unavailable", "deadline_exceeded"))
    return cause;
  return new NearfieldError(
    cause.code,
    `the write may or may not have been made: ${cause.message}`,
    { cause },
  );
}

/** grpc-js wraps the reason for a failed connection in several sentences. */
function shorten(details: string): string {
  const line = details.replace(/\s+/g, " ").trim();
  const [, last = line] =
    /.*Last error: (?:Error: )?(.+?)(?: \(\d{4}-.*?\))?\.? Resolution note/.exec(line) ?? [];
  return /\bE[A-Z_]{4,}\b/.exec(last)?.[0] ?? last;
}
