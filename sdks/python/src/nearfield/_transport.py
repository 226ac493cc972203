"""Calls with deadlines and retries."""

import math
import os
import random
import re
import time
from collections.abc import AsyncGenerator, Callable, Sequence
from contextlib import aclosing
from dataclasses import dataclass, replace
from typing import TypeVar

import grpc
from google.protobuf.message import Message

from ._channel import MAX_MESSAGE_BYTES, Call, Channel, Tls
from ._errors import NearfieldError, OverloadError, UnsentError, from_rpc_error, invalid, malformed
from ._snapshots import SeenSnapshots

DEFAULT_RETRIES = 6

_FIRST_PAUSE_SECONDS = 0.05
_LONGEST_PAUSE_SECONDS = 2.0
_MAX_RETRIES = 1000
# Its own, so that a retry does not disturb a sequence that the caller has seeded.
_JITTER = random.SystemRandom()

# Writes are among them because a first try whose answer was lost can still land, later than the
# second and than the caller's next write, which it would then undo.
_UNREPEATABLE = {"CreateCollection", "DropCollection", "RetryJob", "Upsert", "Delete"}

Answer = TypeVar("Answer", bound=Message)


@dataclass(frozen=True)
class Patience:
    timeout: float | None
    retries: int


class Transport:
    """What a connection, its collections and its jobs share.

    A method is named by the type of its answer: `GetJobResponse` stands for GetJob.
    """

    def __init__(
        self,
        channel_type: type[Channel],
        address: str,
        api_key: str | None,
        tls: bool | Tls,
        timeout: float | None,
        retries: int,
    ) -> None:
        _check_options(address, tls, timeout, retries)
        self.address = address
        self.patience = Patience(timeout, retries)
        self.metadata = _key_metadata(api_key)
        self.seen = SeenSnapshots()
        self.channel = channel_type(address, Tls() if tls is True else tls or None)
        self.is_closed = False

    @property
    def without_deadline(self) -> Patience:
        return replace(self.patience, timeout=None)

    async def unary(
        self, request: Message, answer_type: type[Answer], patience: Patience | None = None
    ) -> Answer:
        return await self.send([_encode(request)], answer_type, patience)

    async def send(
        self, requests: Sequence[bytes], answer_type: type[Answer], patience: Patience | None = None
    ) -> Answer:
        attempts = _Attempts(self, answer_type, patience)
        while True:
            try:
                return answer_type.FromString(await self.channel.send(attempts.next(), requests))
            except grpc.RpcError as error:
                await attempts.pause_or_raise(error)

    async def follow(
        self,
        request: Callable[[], Message],
        answer_type: type[Answer],
        on_answer: Callable[[Answer], bool],
        patience: Patience | None = None,
    ) -> None:
        """Reads a stream to its end.

        `request` is called for each attempt, so it can ask for just what is missing. `on_answer`
        says whether a new attempt would go on from here, as only failures in a row count.
        """
        attempts = _Attempts(self, answer_type, patience)
        while True:
            stream = self.channel.receive(attempts.next(), _encode(request()))
            try:
                async with aclosing(stream):
                    async for answer in stream:
                        if on_answer(answer_type.FromString(answer)):
                            attempts.failures = 0
                return
            except grpc.RpcError as error:
                await attempts.pause_or_raise(error)

    async def collect(
        self, request: Message, answer_type: type[Answer], patience: Patience | None = None
    ) -> list[Answer]:
        """All messages of a stream, which starts over if it breaks. There is at least one."""
        answers: list[Answer] = []

        def start() -> Message:
            answers.clear()
            return request

        def on_answer(answer: Answer) -> bool:
            answers.append(answer)
            return False

        await self.follow(start, answer_type, on_answer, patience)
        if not answers:
            raise malformed("it is empty")
        return answers

    async def read(
        self, request: Message, answer_type: type[Answer]
    ) -> AsyncGenerator[Answer, None]:
        """A stream that comes only as fast as it is read, and so has no deadline.

        It is tried again only until its first message.
        """
        attempts = _Attempts(self, answer_type, self.without_deadline)
        while True:
            stream = self.channel.receive(attempts.next(), _encode(request))
            try:
                async with aclosing(stream):
                    async for answer in stream:
                        attempts.retries = 0
                        yield answer_type.FromString(answer)
                return
            except grpc.RpcError as error:
                await attempts.pause_or_raise(error)

    async def close(self) -> None:
        self.is_closed = True
        await self.channel.close()


class _Attempts:
    def __init__(
        self, transport: Transport, answer_type: type[Message], patience: Patience | None
    ) -> None:
        patience = patience or transport.patience
        self._transport = transport
        self._method = answer_type.__name__.removesuffix("Response")
        self._deadline = time.monotonic() + (patience.timeout or math.inf)
        self.retries = patience.retries
        self.failures = 0

    def next(self) -> Call:
        if self._transport.is_closed:
            raise NearfieldError("failed_precondition", "the connection is closed; connect again")
        left = None if math.isinf(self._deadline) else self._deadline - time.monotonic()
        path = f"/nearfield.v1.NearfieldService/{self._method}"
        return Call(path, {"timeout": left, "metadata": self._transport.metadata})

    async def pause_or_raise(self, cause: grpc.RpcError) -> None:
        error = from_rpc_error(cause, self._transport.address)
        did_nothing = isinstance(error, OverloadError | UnsentError)
        passes = did_nothing or (error.code == "unavailable" and self._method not in _UNREPEATABLE)
        # With jitter, so that clients that failed together do not return together.
        longest = min(_FIRST_PAUSE_SECONDS * 2 ** min(self.failures, 16), _LONGEST_PAUSE_SECONDS)
        pause = longest * _JITTER.uniform(0.5, 1)
        if not passes or self.failures >= self.retries or time.monotonic() + pause > self._deadline:
            raise error from None
        self.failures += 1
        await self._transport.channel.sleep(pause)


def _encode(request: Message) -> bytes:
    data = request.SerializeToString()
    if len(data) > MAX_MESSAGE_BYTES:
        raise invalid(f"the request has {len(data)} bytes; the limit is {MAX_MESSAGE_BYTES}")
    return data


def _check_options(address: object, tls: object, timeout: object, retries: object) -> None:
    parts = isinstance(address, str) and re.fullmatch(r"([\w.-]+|\[[\da-fA-F:.]+\]):(\d+)", address)
    if not parts or not 1 <= int(parts[2]) <= 65_535:
        raise invalid(f"the address is {address!r}; it must be HOST:PORT, such as 127.0.0.1:7700")
    if not isinstance(tls, bool | Tls):
        raise invalid(f"tls is of type {type(tls).__name__}; give True, False or nearfield.Tls")
    if timeout is not None and not (isinstance(timeout, int | float) and timeout > 0):
        raise invalid(f"timeout is {timeout!r}; give a number of seconds above 0, or None")
    if not (isinstance(retries, int) and 0 <= retries <= _MAX_RETRIES):
        raise invalid(f"retries is {retries!r}; give a whole number from 0 to {_MAX_RETRIES}")


def _key_metadata(api_key: str | None) -> tuple[tuple[str, str], ...]:
    key = os.environ.get("NEARFIELD_API_KEY", "") if api_key is None else api_key
    # The error of gRPC itself would repeat the key.
    if not (isinstance(key, str) and re.fullmatch(r"[!-~]{0,1024}", key := key.strip())):
        raise invalid('the API key is not one word of ASCII; give it as "keys add" printed it')
    return (("authorization", f"Bearer {key}"),) if key else ()
