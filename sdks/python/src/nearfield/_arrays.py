"""Vectors and ids, between NumPy and their messages."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._errors import invalid, malformed
from .v1 import rows_pb2

Id = int | str
IdsLike = Iterable[int] | Iterable[str] | NDArray[Any]
IdArray = NDArray[Any]
"""Of uint64 or, for string ids, of `str` objects."""

_ELEMENT_TYPES = {
    "<f4": rows_pb2.ELEMENT_TYPE_FLOAT32,
    "<f2": rows_pb2.ELEMENT_TYPE_FLOAT16,
    "|u1": rows_pb2.ELEMENT_TYPE_UINT8,
    "|i1": rows_pb2.ELEMENT_TYPE_INT8,
}


def to_vectors(
    values: ArrayLike, what: str, axes: int = 2, *, or_bases: bool = False
) -> NDArray[Any]:
    """A matrix of a type that travels. With one axis, `values` becomes its only row.

    Bases have the shape (rows, rank, dimension), and keep it.
    """
    try:
        array = np.asarray(values)
    except ValueError:
        raise invalid(f"{what} must be numbers, in rows of one length") from None
    if array.dtype.kind not in "fiu":
        raise invalid(f"{what} must be real numbers, not {array.dtype}")
    if array.ndim not in ((2, 3) if or_bases else (axes,)) or array.shape[-1] == 0:
        wanted = "(rows, dimension)" if axes == 2 else "(dimension,)"
        raise invalid(f"{what} must have the shape {wanted}, not {array.shape}")
    if array.dtype.str not in _ELEMENT_TYPES:
        # What overflows becomes infinite, and the server names its row.
        with np.errstate(over="ignore"):
            array = array.astype("<f4")
    return np.atleast_2d(array)


def pack_vectors(vectors: NDArray[Any]) -> rows_pb2.Vectors:
    return rows_pb2.Vectors(
        element_type=_ELEMENT_TYPES[vectors.dtype.str],
        dimension=math.prod(vectors.shape[1:]),
        rank=vectors.shape[1] if vectors.ndim == 3 else None,
        data=vectors.tobytes(),
    )


def unpack_vectors(message: rows_pb2.Vectors) -> NDArray[np.float32]:
    values, length, rank = unpack(message.data, "<f4"), message.dimension, message.rank
    return values.reshape((-1, rank, length // rank) if rank else (-1, length))


class Ids:
    """Ids that have been checked. They never pass through a float, so all 64 bits stay."""

    def __init__(self, ids: IdsLike) -> None:
        self._texts: list[bytes] | None = None
        if isinstance(ids, np.ndarray) and ids.ndim != 1:
            raise invalid(f"the ids must have the shape (rows,), not {ids.shape}")
        if isinstance(ids, str | bytes) or not isinstance(ids, Iterable):
            raise invalid(f"give a list or an array of ids, not {ids!r:.80}")
        if isinstance(ids, np.ndarray) and ids.dtype.kind in "iu" and ids.min(initial=0) >= 0:
            self._numbers = ids.astype("<u8", copy=False)
        else:
            values = list(ids)
            if values and isinstance(values[0], str):
                self._texts = [_encode_id(value) for value in values]
                self._numbers = np.array([len(text) for text in self._texts], "<u8")
            else:
                self._numbers = np.array([_check_number(value) for value in values], "<u8")

    def __len__(self) -> int:
        return len(self._numbers)

    def text_bytes(self) -> NDArray[np.int64]:
        """Of each."""
        return self._numbers.astype(np.int64) if self._texts else np.zeros(len(self), np.int64)

    def pack(self, start: int, end: int) -> rows_pb2.Ids:
        numbers = self._numbers[start:end]
        if self._texts is None:
            return rows_pb2.Ids(type=rows_pb2.ID_TYPE_UINT64, numbers=numbers.tobytes())
        return rows_pb2.Ids(
            type=rows_pb2.ID_TYPE_STRING,
            numbers=numbers.cumsum().astype("<u8").tobytes(),
            text=b"".join(self._texts[start:end]),
        )

    def adopt_type(self, id_type: str) -> None:
        """An empty list does not show its type."""
        self._texts = [] if id_type == "string" else None


def _check_number(value: object) -> int:
    if isinstance(value, int | np.integer) and type(value) is not bool and 0 <= int(value) < 2**64:
        return int(value)
    raise _not_an_id(value)


def _encode_id(value: object) -> bytes:
    try:
        if isinstance(value, str):
            return value.encode()
    except UnicodeEncodeError:
        pass
    raise _not_an_id(value)


def _not_an_id(value: object) -> Exception:
    return invalid(
        f"{value!r:.80} is not an id here; give only integers from 0 to 2**64 - 1,"
        " or only strings of valid Unicode"
    )


def unpack(data: bytes, dtype: str) -> NDArray[Any]:
    """A view, which cannot be written to."""
    if len(data) % np.dtype(dtype).itemsize != 0:
        raise malformed(f"{len(data)} bytes are no whole number of {np.dtype(dtype)} values")
    return np.frombuffer(data, dtype)


def unpack_strings(ends: NDArray[Any], text: bytes) -> list[str]:
    return [text[start:end].decode() for start, end in pairwise([0, *ends.tolist()])]


def unpack_ids(message: rows_pb2.Ids) -> IdArray:
    numbers = unpack(message.numbers, "<u8")
    if message.type == rows_pb2.ID_TYPE_STRING:
        return np.array(unpack_strings(numbers, message.text), object)
    return numbers.copy()


def cut(row_bytes: NDArray[np.int64], piece_bytes: int) -> Iterator[tuple[int, int]]:
    """Ranges of rows that end with the row that fills a piece. There is at least one."""
    totals = row_bytes.cumsum()
    start = 0
    while True:
        before = totals[start - 1] if start > 0 else 0
        end = min(int(totals.searchsorted(before + piece_bytes)) + 1, len(totals))
        yield start, end
        if end == len(totals):
            return
        start = end


def ends_of(items: Sequence[Sequence[Any]]) -> bytes:
    return np.cumsum([len(item) for item in items]).astype("<u4").tobytes()
