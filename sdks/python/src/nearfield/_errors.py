import re
from collections.abc import Callable
from typing import Any, Literal, ParamSpec, TypeVar, get_args

import grpc

ErrorCode = Literal[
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
    "unauthenticated",
    "permission_denied",
    "internal",
]

_CODES: dict[int, ErrorCode] = {
    grpc.StatusCode[code.upper()].value[0]: code for code in get_args(ErrorCode)
}

# How gRPC words a call that found no connection.
_UNSENT = re.compile(
    "failed to connect to all addresses|connections to all backends failing"
    "|DNS resolution failed|errors resolving|empty address list"
)

P = ParamSpec("P")
M = TypeVar("M")


class NearfieldError(Exception):
    """Every failure. `message` is one line with the cause and the cure."""

    in_doubt = False
    """Whether this is the error of a write that may have been made all the same, or may yet be."""
    request_id: str | None = None
    """Under which the services logged the call, if one of them answered it."""

    def __init__(self, code: ErrorCode, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


class OverloadError(NearfieldError):
    """Nothing was done, as the server or a collection's backlog is at its limit."""


class UnsentError(NearfieldError):
    """No server was reached, so the call certainly had no effect."""


def invalid(message: str) -> NearfieldError:
    return NearfieldError("invalid_argument", message)


def malformed(problem: str) -> NearfieldError:
    return NearfieldError("internal", f"the server's answer is malformed: {problem}")


def reported(status: int, message: str, overloaded: bool) -> NearfieldError:
    """A failure that nearfield itself reports."""
    kind = OverloadError if overloaded else NearfieldError
    return kind(_CODES.get(status, "internal"), message)


def from_rpc_error(error: grpc.RpcError, address: str) -> NearfieldError:
    status, details = error.code(), error.details() or ""
    pairs: Any = error.trailing_metadata() or ()
    trailers = {name: value for name, value in pairs}
    if "nearfield-error" in trailers:
        failure = reported(status.value[0], details, "nearfield-overloaded" in trailers)
        failure.request_id = trailers.get("x-request-id")
        return failure
    reason = " ".join(details.split())
    if status == grpc.StatusCode.DEADLINE_EXCEEDED:
        message = f"{address} did not answer in time; try again, or allow more time"
        return NearfieldError("deadline_exceeded", message)
    if status == grpc.StatusCode.UNIMPLEMENTED:
        return NearfieldError(
            "failed_precondition",
            f"{address} does not serve this call of the nearfield API ({reason});"
            ' give the address of a coordinator or of "nearfield serve"',
        )
    # A server that goes away resets its streams.
    if status in (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED) or "RST_STREAM" in reason:
        kind = UnsentError if _UNSENT.match(reason) else NearfieldError
        return kind(
            "unavailable",
            f"cannot reach nearfield at {address} ({reason});"
            " check the address and the TLS settings, and that the server is running",
        )
    return reported(status.value[0], f"a call to {address} failed: {reason}", overloaded=False)


def with_doubt(error: NearfieldError) -> NearfieldError:
    """For the error of a write: says so if the write may have been made."""
    if isinstance(error, UnsentError) or error.code not in ("unavailable", "deadline_exceeded"):
        return error
    doubt = NearfieldError(error.code, f"the write may or may not have been made: {error}")
    doubt.in_doubt, doubt.request_id = True, error.request_id
    return doubt


def checked(message_type: Callable[P, M], /, *args: P.args, **fields: P.kwargs) -> M:
    """A message with the caller's values. Unlike protobuf, it names one that does not fit."""
    try:
        return message_type(*args, **fields)
    except (TypeError, ValueError, OverflowError):
        for name, value in fields.items():
            try:
                message_type(**{name: value})  # type: ignore[call-arg,arg-type]
            except (TypeError, ValueError, OverflowError) as cause:
                raise invalid(f"{name} cannot be {value!r:.80}: {cause}") from None
        raise
