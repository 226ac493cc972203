// Error codes are gRPC's status codes under their own names.

import { status } from "@grpc/grpc-js";
import {
  ERROR_CODES,
  type ErrorCode,
  NearfieldError,
  OverloadError,
  toNearfieldError,
} from "@nearfield/common";
import type { Failure } from "./gen/nearfield/v1/rows.ts";

export function statusOf(code: ErrorCode): status {
  return status[code.toUpperCase() as Uppercase<ErrorCode>];
}

/** A status that nearfield never sends counts as `internal`. */
export function codeOf(grpcStatus: number): ErrorCode {
  return ERROR_CODES.find((code) => statusOf(code) === grpcStatus) ?? "internal";
}

export function toFailure(error: unknown): Failure {
  const { code, message } = toNearfieldError(error);
  return { code: statusOf(code), message, overloaded: error instanceof OverloadError };
}

export function fromFailure({ code, message, overloaded }: Failure): NearfieldError {
  if (overloaded) return new OverloadError(message);
  return new NearfieldError(codeOf(code), message);
}

/** On every failure that nearfield itself reports, unlike those of gRPC or of a proxy. */
export const ERROR_TRAILER = "nearfield-error";
/** With RESOURCE_EXHAUSTED: nothing was done, and the request may be sent again. */
export const OVERLOAD_TRAILER = "nearfield-overloaded";
