import { type StatusObject, status } from "@grpc/grpc-js";
import { NearfieldError } from "@nearfield/common";
import { codeOf, ERROR_TRAILER, fromFailure, OVERLOAD_TRAILER } from "@nearfield/proto";

/** For a call that its caller did not cancel. */
export function fromStatus(cause: StatusObject, address: string): NearfieldError {
  const { code, details, metadata } = cause;
  if (metadata.get(ERROR_TRAILER).length > 0) {
    const overloaded = metadata.get(OVERLOAD_TRAILER).length > 0;
    return fromFailure({ code, message: details, overloaded });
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
    const message = `cannot reach nearfield at ${address} (${reason}); check the address, and that the server is running`;
    return new NearfieldError("unavailable", message, { cause });
  }
  return new NearfieldError(codeOf(code), `a call to ${address} failed: ${reason}`, { cause });
}

/** grpc-js wraps the reason for a failed connection in several sentences. */
function shorten(details: string): string {
  return /\bE[A-Z_]{4,}\b/.exec(details)?.[0] ?? details.replace(/\s+/g, " ").trim();
}
