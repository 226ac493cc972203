"""A write is one call, however many messages it takes, so it is committed whole or not at all."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ._arrays import Ids, cut, pack_vectors
from ._attributes import AttributesLike, pack_attributes, to_columns
from ._errors import NearfieldError, invalid, with_doubt
from ._transport import Transport
from .v1 import nearfield_pb2 as pb
from .v1 import rows_pb2

_PIECE_BYTES = 2 * 2**20
_MAX_WRITE_BYTES = 256 * 2**20
# What a server counts for each row, and for each attribute name in each row.
_ROW_BYTES = 16
_SLOT_BYTES = 9

Answer = TypeVar("Answer", pb.UpsertResponse, pb.DeleteResponse)


def upsert_requests(
    name: str, after: str | None, ids: Ids, vectors: NDArray[Any], attributes: AttributesLike | None
) -> list[bytes]:
    if len(vectors) != len(ids):
        raise invalid(f"there are {len(ids)} ids, but {len(vectors)} vectors")
    columns = to_columns(attributes, len(ids))
    slot_bytes = _SLOT_BYTES * len({column.name for column in columns})
    row_bytes = ids.text_bytes() + _ROW_BYTES + slot_bytes + vectors[:1].nbytes
    for column in columns:
        row_bytes[column.rows] += column.text_bytes()
    return [
        pb.UpsertRequest(
            collection=name,
            after=after,
            last=end == len(ids),
            rows=rows_pb2.Rows(
                ids=ids.pack(start, end),
                vectors=pack_vectors(vectors[start:end]),
                attributes=pack_attributes(columns, start, end),
            ),
        ).SerializeToString()
        for start, end in _pieces(row_bytes)
    ]


def delete_requests(name: str, after: str | None, ids: Ids) -> list[bytes]:
    return [
        pb.DeleteRequest(
            collection=name, after=after, last=end == len(ids), ids=ids.pack(start, end)
        ).SerializeToString()
        for start, end in _pieces(ids.text_bytes() + _ROW_BYTES)
    ]


def _pieces(row_bytes: NDArray[np.int64]) -> list[tuple[int, int]]:
    # The server would refuse it too, but only after it has all been sent.
    if (total := int(row_bytes.sum())) > _MAX_WRITE_BYTES:
        raise invalid(
            f"the write has {total} bytes, and the limit of one is {_MAX_WRITE_BYTES};"
            " split it, or use import_files"
        )
    return list(cut(row_bytes, _PIECE_BYTES))


async def write(
    transport: Transport, name: str, requests: Sequence[bytes], answer_type: type[Answer]
) -> Answer:
    try:
        answer = await transport.send(requests, answer_type)
    except NearfieldError as error:
        raise with_doubt(error) from None
    transport.seen.add(name, answer.snapshot)
    return answer
