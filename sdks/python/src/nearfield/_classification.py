"""The majority vote of the nearest rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ._arrays import pack_vectors, unpack
from ._attributes import unpack_attributes
from ._errors import malformed
from ._search import requests_of, set_freshness
from ._transport import Transport
from .v1 import nearfield_pb2 as pb

Label = bool | int | float | str
"""A value of an attribute, or one string of a list."""


@dataclass(frozen=True)
class Classification:
    label: Label | None
    """It has the most votes, and of several is that of the nearest row. `None` without voters."""
    votes: int
    """How many of the rows have it."""
    voters: int
    """How many of the rows have any."""


@dataclass(frozen=True, eq=False)
class Classifications:
    """An item for each query, which `result[i]` gives as a `Classification`."""

    labels: list[Label | None]
    votes: NDArray[np.uint32]
    voters: NDArray[np.uint32]
    expected_recall: float | None
    """As in `BatchResult`."""
    missing_shards: list[int]
    """As in `BatchResult`."""

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, query: int) -> Classification:
        return Classification(self.labels[query], int(self.votes[query]), int(self.voters[query]))

    def __iter__(self) -> Iterator[Classification]:
        return (self[query] for query in range(len(self)))


async def run_classify(
    transport: Transport, template: pb.ClassifyRequest, queries: NDArray[Any]
) -> Classifications:
    """Splits large requests. A stream that breaks starts over, so each piece sees one snapshot."""
    search = template.search
    freshness = set_freshness(transport, search)
    answers: list[pb.ClassifyResponse] = []
    for start, some in requests_of(queries):
        search.queries.CopyFrom(pack_vectors(some))
        search.first_query = start
        answers += await transport.collect(template, pb.ClassifyResponse)
    freshness.answered(answers[0].snapshot)
    result = _join(answers, template.attribute)
    if not len(queries) == len(result) == len(result.votes) == len(result.voters):
        raise malformed(f"it answers {len(result)} of {len(queries)} queries")
    return result


def _join(answers: list[pb.ClassifyResponse], attribute: str) -> Classifications:
    parts = [each.classifications for each in answers]
    labels = [row.get(attribute) for part in parts for row in unpack_attributes(part.labels)]
    recalls = [each.expected_recall for each in answers if each.HasField("expected_recall")]
    return Classifications(
        labels=cast("list[Label | None]", labels),
        votes=np.concatenate([unpack(part.votes, "<u4") for part in parts]),
        voters=np.concatenate([unpack(part.voters, "<u4") for part in parts]),
        expected_recall=min(recalls, default=None),
        missing_shards=sorted({shard for each in answers for shard in each.missing_shards}),
    )
