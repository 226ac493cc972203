"""Splits large searches, and has large answers streamed."""

from collections.abc import AsyncGenerator, Iterator
from contextlib import aclosing
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import IdArray, pack_vectors, unpack, unpack_ids
from ._attributes import Attributes, unpack_attributes
from ._errors import NearfieldError, OverloadError, malformed
from ._results import BatchResult, SearchPiece
from ._snapshots import Freshness
from ._transport import Transport
from .v1 import nearfield_pb2 as pb

PIECE_BYTES = 8 * 2**20

# So many fit one message even with the longest string ids, if their attributes are small.
_MOST_UNARY_HITS = 30_000


@dataclass
class _Part:
    """The answer to some queries."""

    message: pb.SearchResponse
    ids: IdArray
    counts: NDArray[np.int64]
    attributes: list[Attributes] | None

    @staticmethod
    def of(message: pb.SearchResponse) -> "_Part":
        counts = np.diff(unpack(message.hits.offsets, "<u4")).astype(np.int64)
        has_attributes = message.HasField("attributes")
        attributes = unpack_attributes(message.attributes) if has_attributes else None
        return _Part(message, unpack_ids(message.hits.ids), counts, attributes)

    @property
    def answered(self) -> int:
        """The queries whose hits end in it."""
        return len(self.counts) - self.message.continues

    @property
    def is_whole(self) -> bool:
        return self.attributes is None or len(self.attributes) >= len(self.ids)


class _PartReader:
    """Puts the parts of a streamed answer together with their attributes."""

    def __init__(self) -> None:
        # The part whose attributes are still coming.
        self._open: _Part | None = None

    def add(self, answer: pb.StreamSearchResponse) -> _Part | None:
        """Gives the part that this message completes, if any."""
        if answer.HasField("part"):
            self._open = _Part.of(answer.part)
        elif self._open is None or self._open.attributes is None:
            raise malformed("it has attributes without hits")
        else:
            self._open.attributes += unpack_attributes(answer.more_attributes)
        if not self._open.is_whole:
            return None
        part, self._open = self._open, None
        return part


async def run_search(
    transport: Transport, template: pb.SearchRequest, queries: NDArray[Any]
) -> BatchResult:
    """`template` says what is asked of each query. Without a `k`, the answer is streamed."""
    freshness = set_freshness(transport, template)
    parts: list[_Part] = []
    for start, some in requests_of(queries):
        parts += await _Piece(transport, template, some, start).search()
    freshness.answered(parts[0].message.snapshot)
    return _join(parts, _wants_attributes(template))


async def stream_search(
    transport: Transport, template: pb.SearchRequest, queries: NDArray[Any]
) -> AsyncGenerator[SearchPiece, None]:
    freshness = set_freshness(transport, template)
    reader = _PartReader()
    query = rank = 0
    for start, some in requests_of(queries):
        request = pb.StreamSearchRequest(search=_request_for(template, some, start))
        async with aclosing(transport.read(request, pb.StreamSearchResponse)) as answers:
            async for answer in answers:
                if (part := reader.add(answer)) is None:
                    continue
                freshness.answered(part.message.snapshot)
                hits, continues = _join([part], _wants_attributes(template)), part.message.continues
                yield SearchPiece(
                    **vars(hits), first_query=query, first_rank=rank, continues=continues
                )
                query += part.answered
                rank = int(part.counts[-1]) + (rank if len(hits) == 1 else 0) if continues else 0
        if query != start + len(some):
            raise malformed(f"it answers {query - start} of {len(some)} queries")


def set_freshness(transport: Transport, template: pb.SearchRequest) -> Freshness:
    """Makes a request ask for no less than this connection has seen."""
    after = template.after if template.HasField("after") else None
    freshness = transport.seen.for_read(template.collection, after, template.strong)
    template.ClearField("after")
    template.MergeFrom(pb.SearchRequest(after=freshness.after, strong=freshness.strong))
    return freshness


def requests_of(queries: NDArray[Any]) -> Iterator[tuple[int, NDArray[Any]]]:
    """The queries that go in each, with the number of the first. There is at least one."""
    step = max(1, PIECE_BYTES // (queries.shape[1] * queries.itemsize))
    for start in range(0, max(len(queries), 1), step):
        yield start, queries[start : start + step]


def _request_for(template: pb.SearchRequest, queries: NDArray[Any], first: int) -> pb.SearchRequest:
    request = pb.SearchRequest(queries=pack_vectors(queries), first_query=first)
    request.MergeFrom(template)
    return request


class _Piece:
    """Queries that fit one request."""

    def __init__(
        self, transport: Transport, template: pb.SearchRequest, queries: NDArray[Any], first: int
    ) -> None:
        self._transport = transport
        self._template = template
        self._queries = queries
        self._first = first
        self._parts: list[_Part] = []
        self._answered = 0
        self._reader = _PartReader()

    async def search(self) -> list[_Part]:
        if whole := await self._search_at_once():
            self._add(pb.StreamSearchResponse(part=whole))
        else:
            await self._transport.follow(
                lambda: pb.StreamSearchRequest(search=self._request()),
                pb.StreamSearchResponse,
                self._add,
            )
        if not self._parts or self._answered != len(self._queries):
            raise malformed(f"it answers {self._answered} of {len(self._queries)} queries")
        return self._parts

    async def _search_at_once(self) -> pb.SearchResponse | None:
        template = self._template
        if not template.HasField("k") or len(self._queries) * template.k > _MOST_UNARY_HITS:
            return None
        try:
            return await self._transport.unary(self._request(), pb.SearchResponse)
        except NearfieldError as error:
            # Only the server can tell that attributes make an answer too large for one message.
            is_too_large = error.code == "resource_exhausted" and _wants_attributes(template)
            if is_too_large and not isinstance(error, OverloadError):
                return None
            raise

    def _request(self) -> pb.SearchRequest:
        """For the queries that have no whole answer yet. All hits of one are of one snapshot."""
        while self._parts and self._parts[-1].message.continues:
            self._answered -= self._parts.pop().answered
        first = self._answered
        return _request_for(self._template, self._queries[first:], self._first + first)

    def _add(self, answer: pb.StreamSearchResponse) -> bool:
        """Returns whether a new attempt would go on from here."""
        if (part := self._reader.add(answer)) is None:
            return False
        self._parts.append(part)
        self._answered += part.answered
        return not part.message.continues


def _wants_attributes(request: pb.SearchRequest) -> bool:
    return request.all_attributes or len(request.attribute_names) > 0


def _join(parts: list[_Part], with_attributes: bool) -> BatchResult:
    messages = [part.message for part in parts]
    recalls = [each.expected_recall for each in messages if each.HasField("expected_recall")]
    offsets = np.concatenate([[0], *(part.counts for part in parts)]).cumsum()
    if len(parts) > 1:
        ends = np.cumsum([len(part.counts) for part in parts])
        offsets = np.delete(offsets, ends[[each.continues for each in messages]])
    return BatchResult(
        ids=np.concatenate([part.ids for part in parts]),
        distances=np.concatenate([unpack(each.hits.distances, "<f4") for each in messages]),
        offsets=offsets,
        attributes=[each for part in parts for each in part.attributes or ({} for _ in part.ids)]
        if with_attributes
        else None,
        expected_recall=min(recalls, default=None),
        missing_shards=sorted({shard for each in messages for shard in each.missing_shards}),
    )
