"""All that differs between the blocking client and the one for asyncio.

The rest is written once, as coroutines that wait only through a `Channel`. Those of
`BlockingChannel` block and never suspend, so `run_blocking` needs no event loop to finish them.
"""

import asyncio
import json
import os
import re
import time
from collections.abc import AsyncGenerator, Callable, Coroutine, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol, TypeVar

import grpc

from ._errors import invalid

MAX_MESSAGE_BYTES = 64 * 2**20

T = TypeVar("T")
Pem = bytes | str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class Tls:
    """Each of `ca`, `cert` and `key` is the path of a PEM file, or its contents as bytes."""

    ca: Pem | None = None
    """The authorities to trust, in place of the public ones."""
    cert: Pem | None = None
    """With `key`, for a server that asks clients for a certificate."""
    key: Pem | None = field(default=None, repr=False)
    server_name: str | None = None
    """The name in the server's certificate, if it is not the host of the address."""


@dataclass(frozen=True)
class Call:
    path: str
    options: dict[str, Any]
    """The timeout and the metadata, as gRPC takes them."""


class Channel(Protocol):
    """Its calls raise `grpc.RpcError`."""

    def __init__(self, address: str, tls: Tls | None) -> None: ...

    async def send(self, call: Call, requests: Sequence[bytes]) -> bytes: ...

    def receive(self, call: Call, request: bytes) -> AsyncGenerator[bytes, None]: ...

    async def sleep(self, seconds: float) -> None: ...

    async def run_slow(self, work: Callable[[], T]) -> T:
        """For work that would hold up an event loop."""

    async def together(self, tasks: Sequence[Coroutine[Any, Any, T]]) -> list[T]: ...

    async def close(self) -> None: ...


class BlockingChannel:
    def __init__(self, address: str, tls: Tls | None) -> None:
        self._channel = _open(grpc, address, tls)

    async def send(self, call: Call, requests: Sequence[bytes]) -> bytes:
        # A stream of one message is the same on the wire, and gRPC would start a thread for it.
        answer: bytes = (
            self._channel.unary_unary(call.path)(requests[0], **call.options)
            if len(requests) == 1
            else self._channel.stream_unary(call.path)(iter(requests), **call.options)
        )
        return answer

    async def receive(self, call: Call, request: bytes) -> AsyncGenerator[bytes, None]:
        answers = self._channel.unary_stream(call.path)(request, **call.options)
        try:
            for answer in answers:
                yield answer
        finally:
            answers.cancel()

    async def sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    async def run_slow(self, work: Callable[[], T]) -> T:
        return work()

    async def together(self, tasks: Sequence[Coroutine[Any, Any, T]]) -> list[T]:
        with ThreadPoolExecutor(len(tasks)) as threads:
            return list(threads.map(run_blocking, tasks))

    async def close(self) -> None:
        self._channel.close()


class AsyncioChannel:
    def __init__(self, address: str, tls: Tls | None) -> None:
        self._channel = _open(grpc.aio, address, tls)
        # grpc.aio loses the status of a call that ends while it is sending, which says whether a
        # write may be repeated. So large writes have their own channel, which connects when used.
        self._for_streams = _open(grpc, address, tls)

    async def send(self, call: Call, requests: Sequence[bytes]) -> bytes:
        if len(requests) == 1:
            return bytes(await self._channel.unary_unary(call.path)(requests[0], **call.options))
        answer = self._for_streams.stream_unary(call.path).future(iter(requests), **call.options)
        loop, ended = asyncio.get_running_loop(), asyncio.Event()
        answer.add_done_callback(lambda _: loop.is_closed() or loop.call_soon_threadsafe(ended.set))
        try:
            await ended.wait()
            return bytes(answer.result())
        finally:
            answer.cancel()

    async def receive(self, call: Call, request: bytes) -> AsyncGenerator[bytes, None]:
        answers = self._channel.unary_stream(call.path)(request, **call.options)
        try:
            while (answer := await answers.read()) is not grpc.aio.EOF:
                yield answer
        finally:
            answers.cancel()

    async def sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    async def run_slow(self, work: Callable[[], T]) -> T:
        return await asyncio.to_thread(work)

    async def together(self, tasks: Sequence[Coroutine[Any, Any, T]]) -> list[T]:
        running = [asyncio.ensure_future(task) for task in tasks]
        try:
            return await asyncio.gather(*running)
        finally:
            for task in running:
                task.cancel()

    async def close(self) -> None:
        self._for_streams.close()
        await self._channel.close(None)


def run_blocking(coroutine: Coroutine[Any, Any, T]) -> T:
    try:
        coroutine.send(None)
    except StopIteration as end:
        result: T = end.value
        return result
    raise AssertionError("a call of the blocking client waited without its channel")


def _open(api: ModuleType, address: str, tls: Tls | None) -> Any:
    target, options = f"dns:///{address}", _options(address, tls)
    if tls:
        return api.secure_channel(target, _credentials(tls), options)
    return api.insecure_channel(target, options)


def _options(address: str, tls: Tls | None) -> list[tuple[str, str | int]]:
    is_local = re.match(r"(localhost|127(\.\d+){3}|0\.0\.0\.0|\[::1?\]):", address, re.IGNORECASE)
    options: dict[str, str | int] = {
        "grpc.max_receive_message_length": MAX_MESSAGE_BYTES,
        "grpc.max_send_message_length": MAX_MESSAGE_BYTES,
        "grpc.service_config": json.dumps({"loadBalancingConfig": [{"round_robin": {}}]}),
        "grpc.service_config_disable_resolution": 1,
        "grpc.dns_min_time_between_resolutions_ms": 2000,
        "grpc.initial_reconnect_backoff_ms": 100,
        "grpc.max_reconnect_backoff_ms": 1000,
        # Notices a server that vanished, and keeps a load balancer from dropping a quiet stream.
        "grpc.keepalive_time_ms": 30_000,
        "grpc.keepalive_timeout_ms": 20_000,
        "grpc.http2.max_pings_without_data": 0,
        # A shared connection would bring its back-off to a new channel.
        "grpc.use_local_subchannel_pool": 1,
        "grpc.enable_http_proxy": 0 if is_local else 1,
    }
    if tls and tls.server_name:
        options["grpc.ssl_target_name_override"] = tls.server_name
    return list(options.items())


def _credentials(tls: Tls) -> grpc.ChannelCredentials:
    if (tls.cert is None) != (tls.key is None):
        raise invalid("give both of the TLS settings cert and key, or neither")
    return grpc.ssl_channel_credentials(
        _read_pem("ca", tls.ca), _read_pem("key", tls.key), _read_pem("cert", tls.cert)
    )


def _read_pem(name: str, source: Pem | None) -> bytes | None:
    if source is None:
        return None
    try:
        text = source if isinstance(source, bytes) else Path(source).read_bytes()
    except OSError as cause:
        # The cause would show what was given, which may be a key in place of its path.
        raise invalid(
            f"cannot read the TLS setting {name} ({cause.strerror}); give a path, or PEM as bytes"
        ) from None
    if b"-----BEGIN " not in text:
        raise invalid(f"the TLS setting {name} is not PEM")
    return text
