"""What reads and writes return."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ._arrays import Id, IdArray, unpack_ids, unpack_vectors
from ._attributes import Attributes, unpack_attributes
from ._errors import NearfieldError
from .v1 import rows_pb2


@dataclass(frozen=True)
class Hit:
    id: Id
    distance: float
    attributes: Attributes


@dataclass(frozen=True, eq=False)
class BatchResult:
    """The hits of query i are from `offsets[i]` up to `offsets[i + 1]`, and `result[i]` lists them.

    They are ordered by (distance, id). `ids` is of uint64 or, for string ids, of `str` objects.
    """

    ids: IdArray
    distances: NDArray[np.float32]
    offsets: NDArray[np.int64]
    attributes: list[Attributes] | None
    """Of each hit, if any were asked for."""
    expected_recall: float | None
    """Below the target when the index cannot reach it. `None` with `params`."""
    missing_shards: list[int]
    """With `allow_partial`, those that were wanted and did not answer."""

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, query: int) -> list[Hit]:
        query = range(len(self))[query]
        hits = slice(self.offsets[query], self.offsets[query + 1])
        ids, distances = self.ids[hits].tolist(), self.distances[hits].tolist()
        attributes = [{} for _ in ids] if self.attributes is None else self.attributes[hits]
        return [Hit(*hit) for hit in zip(ids, distances, attributes, strict=True)]

    def __iter__(self) -> Iterator[list[Hit]]:
        return (self[query] for query in range(len(self)))

    @property
    def counts(self) -> NDArray[np.int64]:
        """How many hits each query has."""
        return np.diff(self.offsets)

    def arrays(self, query: int) -> tuple[IdArray, NDArray[np.float32]]:
        """The ids and the distances of one query, as views. It makes no object for a hit."""
        query = range(len(self))[query]
        hits = slice(self.offsets[query], self.offsets[query + 1])
        return self.ids[hits], self.distances[hits]

    def pairs(self) -> tuple[NDArray[np.int64], IdArray, NDArray[np.float32]]:
        """The query, the id and the distance of each hit: a table, or a sparse matrix."""
        return np.repeat(np.arange(len(self)), self.counts), self.ids, self.distances

    def matrices(self) -> tuple[IdArray, NDArray[np.float32]]:
        """The ids and the distances, with a row for each query. There is never a filler."""
        counts = self.counts
        shape = (len(self), int(counts.max(initial=0)))
        if (counts != shape[1]).any():
            message = f"the queries have from {counts.min()} to {shape[1]} hits; use `pairs()`"
            raise NearfieldError("failed_precondition", message)
        return self.ids.reshape(shape), self.distances.reshape(shape)


@dataclass(frozen=True, eq=False)
class SearchPiece(BatchResult):
    """The hits of the next queries of a stream. `piece[0]` is of the query `first_query`."""

    first_query: int
    first_rank: int
    """How many hits that query had in earlier pieces."""
    continues: bool
    """Whether its last query is also the first of the next piece. Only with a radius."""

    def pairs(self) -> tuple[NDArray[np.int64], IdArray, NDArray[np.float32]]:
        """The queries have their numbers in the whole stream."""
        queries, ids, distances = super().pairs()
        return queries + self.first_query, ids, distances


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows by column, as `upsert` takes them."""

    ids: IdArray
    vectors: NDArray[np.float32] | None
    """Of the shape (rows, dimension) or (rows, rank, dimension). `None` if only codes are kept."""
    attributes: list[Attributes]

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True, eq=False)
class GraphPage:
    """`neighbours` and `distances` have a row of k for each id, ordered by (distance, id)."""

    ids: IdArray
    neighbours: IdArray
    distances: NDArray[np.float32]


@dataclass(frozen=True)
class WriteResult:
    snapshot: str
    """A read on another connection that passes it as `after` sees the write."""


@dataclass(frozen=True)
class DeleteResult(WriteResult):
    deleted: int


def unpack_rows(pieces: Sequence[rows_pb2.Rows]) -> Rows:
    """There must be at least one piece."""
    ids = [unpack_ids(piece.ids) for piece in pieces]
    attributes: list[Attributes] = []
    for piece, its_ids in zip(pieces, ids, strict=True):
        attributes += unpack_attributes(piece.attributes) or [{} for _ in its_ids]
    vectors = [unpack_vectors(piece.vectors) for piece in pieces if piece.vectors.dimension > 0]
    return Rows(np.concatenate(ids), np.concatenate(vectors) if vectors else None, attributes)
