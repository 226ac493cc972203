"""Read-your-writes.

A token is a manifest's number and a position in the log, and two can each have something that the
other lacks. A client cannot tell whether they are of one log, or the collection was created again
in between. So it keeps both, and one strong read gives a token that covers them.
"""

import re
import threading
from collections.abc import Callable
from dataclasses import dataclass

from ._errors import invalid

Token = tuple[int, int]


@dataclass(frozen=True)
class Freshness:
    after: str | None
    strong: bool
    answered: Callable[[str], None]
    """To be told which snapshot the server read."""


class SeenSnapshots:
    """What a connection has been told of, so that it reads nothing older from any coordinator."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        # For each collection, the tokens that no other covers. There is nearly always one.
        self._tokens: dict[str, list[Token]] = {}
        # A drop has no token, so these are read strongly until they are seen again.
        self._dropped: set[str] = set()

    def add(self, name: str, snapshot: str) -> None:
        with self._lock:
            self._tokens[name] = _including(self._tokens.get(name, []), snapshot)

    def drop(self, name: str) -> None:
        self._dropped.add(name)

    def for_read(self, name: str, after: str | None, strong: bool) -> Freshness:
        seen = self._tokens.get(name, [])
        needed = seen if after is None else _including(seen, after)
        was_dropped = name in self._dropped
        if not strong and not was_dropped and len(needed) <= 1:
            return Freshness(_text(needed[0]) if needed else None, False, lambda _: None)

        def answered(snapshot: str) -> None:
            # It has all that was seen before it started, but maybe not what has been seen since.
            with self._lock:
                since = [token for token in self._tokens.get(name, []) if token not in seen]
                self._tokens[name] = _including(since, snapshot)
                if was_dropped:
                    self._dropped.discard(name)

        return Freshness(None, True, answered)

    def for_write(self, name: str) -> str | None:
        """A write needs only the latest manifest, as it finds the end of the log by itself."""
        tokens = self._tokens.get(name)
        return _text(max(tokens)) if tokens else None


def _including(tokens: list[Token], snapshot: str) -> list[Token]:
    parts = isinstance(snapshot, str) and re.fullmatch(r"(\d{1,15})\.(\d{1,15})", snapshot)
    if not parts:
        raise invalid(
            f"after is {snapshot!r:.80}; give the snapshot of a write, or of a collection's info"
        )
    added = (int(parts[1]), int(parts[2]))
    if any(_covers(token, added) for token in tokens):
        return tokens
    return [*(token for token in tokens if not _covers(added, token)), added]


def _covers(token: Token, other: Token) -> bool:
    return token[0] >= other[0] and token[1] >= other[1]


def _text(token: Token) -> str:
    return f"{token[0]}.{token[1]}"
