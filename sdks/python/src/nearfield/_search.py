"""Splits large searches, and has large answers streamed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import IdArray, pack_vectors, unpack, unpack_ids
from ._attributes import Attributes, unpack_attributes
from ._errors import NearfieldError, OverloadError, malformed
from ._results import BatchResult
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
    def is_whole(self) -> bool:
        return self.attributes is None or len(self.attributes) >= len(self.ids)


def set_freshness(transport: Transport, template: pb.SearchRequest) -> Freshness:
    """Makes a request ask for no less than this connection has seen."""
    after = template.after if template.HasField("after") else None
    freshness = transport.seen.for_read(template.collection, after, template.strong)
    template.ClearField("after")
    template.MergeFrom(pb.SearchRequest(after=freshness.after, strong=freshness.strong))
    return freshness


async def run_search(
    transport: Transport, template: pb.SearchRequest, queries: NDArray[Any]
) -> BatchResult:
    """`template` says what is asked of each query. Without a `k`, the answer is streamed."""
    freshness = set_freshness(transport, template)

    parts: list[_Part] = []
    step = max(1, PIECE_BYTES // (queries.shape[1] * queries.itemsize))
    for start in range(0, max(len(queries), 1), step):
        piece = _Piece(transport, template, queries[start : start + step], start)
        parts += await piece.search()
    freshness.answered(parts[0].message.snapshot)
    return _join(parts, _wants_attributes(template))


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
        # The part whose attributes are still coming.
        self._open: _Part | None = None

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
        """For the queries that have no answer yet."""
        request = pb.SearchRequest(
            queries=pack_vectors(self._queries[self._answered :]),
            first_query=self._first + self._answered,
        )
        request.MergeFrom(self._template)
        return request

    def _add(self, answer: pb.StreamSearchResponse) -> bool:
        """Returns whether that completed a part."""
        if answer.HasField("part"):
            self._open = _Part.of(answer.part)
        elif self._open is None or self._open.attributes is None:
            raise malformed("it has attributes without hits")
        else:
            self._open.attributes += unpack_attributes(answer.more_attributes)
        if not self._open.is_whole:
            return False
        self._parts.append(self._open)
        self._answered += len(self._open.counts)
        self._open = None
        return True


def _wants_attributes(request: pb.SearchRequest) -> bool:
    return request.all_attributes or len(request.attribute_names) > 0


def _join(parts: list[_Part], with_attributes: bool) -> BatchResult:
    messages = [part.message for part in parts]
    recalls = [each.expected_recall for each in messages if each.HasField("expected_recall")]
    return BatchResult(
        ids=np.concatenate([part.ids for part in parts]),
        distances=np.concatenate([unpack(each.hits.distances, "<f4") for each in messages]),
        offsets=np.concatenate([[0], *(part.counts for part in parts)]).cumsum(),
        attributes=[each for part in parts for each in part.attributes or ({} for _ in part.ids)]
        if with_attributes
        else None,
        expected_recall=min(recalls, default=None),
        missing_shards=sorted({shard for each in messages for shard in each.missing_shards}),
    )
