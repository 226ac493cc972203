"""Attributes, between Python's values and the columns in which they travel."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._arrays import ends_of, unpack, unpack_strings
from ._errors import checked, invalid, malformed
from .v1 import attributes_pb2 as pb

AttributeValue = bool | int | float | str | list[str]
Attributes = dict[str, AttributeValue]
AttributesLike = Sequence[Mapping[str, object] | None] | Mapping[str, Any]
"""A mapping for each row, or a list or array for each name. `None` is no value."""

# By the field of a column's message.
_NUMBER_TYPES = {"integers": "<i8", "floats": "<f8", "booleans": "?"}
_NUMBER_FIELDS = {"i": "integers", "u": "integers", "f": "floats", "b": "booleans"}
_LENGTH_BYTES = 4


@dataclass(frozen=True)
class Column:
    """The values of one attribute that have one type. Strings are encoded."""

    name: str
    field: str
    rows: NDArray[np.int64]
    values: Any

    def text_bytes(self) -> list[int] | int:
        """Of each value."""
        if self.field == "strings":
            return [len(text) for text in self.values]
        if self.field == "string_lists":
            return [sum(len(text) + _LENGTH_BYTES for text in texts) for texts in self.values]
        return 0

    def pack(self, start: int, end: int) -> pb.AttributeColumn | None:
        first, last = self.rows.searchsorted([start, end])
        if first == last:
            return None
        message = checked(pb.AttributeColumn, name=self.name)
        if last - first < end - start:
            message.rows = (self.rows[first:last] - start).astype("<u4").tobytes()
        values = self.values[first:last]
        if self.field == "strings":
            message.strings.CopyFrom(_pack_strings(values))
        elif self.field == "string_lists":
            message.string_lists.ends = ends_of(values)
            items = [text for texts in values for text in texts]
            message.string_lists.items.CopyFrom(_pack_strings(items))
        else:
            setattr(message, self.field, np.asarray(values, _NUMBER_TYPES[self.field]).tobytes())
        return message


def _pack_strings(texts: Sequence[bytes]) -> pb.Strings:
    return pb.Strings(ends=ends_of(texts), text=b"".join(texts))


def pack_attributes(columns: Sequence[Column], start: int, end: int) -> pb.Attributes:
    messages = (column.pack(start, end) for column in columns)
    return pb.Attributes(count=end - start, columns=[each for each in messages if each is not None])


def to_columns(attributes: AttributesLike | None, count: int) -> list[Column]:
    if attributes is None:
        return []
    if isinstance(attributes, Mapping):
        return [
            column
            for name, values in attributes.items()
            for column in _columns_of(name, values, count)
        ]
    _check_length("the attributes", attributes, count)
    return _by_type(_cells_of(attributes))


def _cells_of(rows: Iterable[object]) -> Iterator[tuple[str, int, object]]:
    for row, values in enumerate(rows):
        if isinstance(values, Mapping):
            yield from ((name, row, value) for name, value in values.items())
        elif values is not None:
            raise invalid(f"the attributes of row {row} are {values!r:.80}; give a dict or None")


def _columns_of(name: str, values: Any, count: int) -> list[Column]:
    _check_length(f"attribute {name!r}", values, count)
    # Not its subclasses, as a masked array has gaps.
    if type(values) is np.ndarray and values.ndim == 1 and values.dtype.kind in _NUMBER_FIELDS:
        is_too_large = values.dtype.kind == "u" and int(values.max(initial=0)) >= 2**63
        if not is_too_large:
            return [Column(name, _NUMBER_FIELDS[values.dtype.kind], np.arange(count), values)]
    cells = values.tolist() if isinstance(values, np.ma.MaskedArray) else values
    return _by_type((name, row, value) for row, value in enumerate(cells))


def _check_length(what: str, values: object, count: int) -> None:
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Sized):
        raise invalid(f"{what} must be a list or an array with an item for each row")
    if len(values) != count:
        raise invalid(f"there are {count} ids, but {len(values)} items in {what}")


def _by_type(cells: Iterable[tuple[str, int, object]]) -> list[Column]:
    groups: dict[tuple[str, str], tuple[list[int], list[object]]] = defaultdict(lambda: ([], []))
    for name, row, value in cells:
        if value is None:
            continue
        try:
            field, encoded = _encode(value)
        except ValueError as cause:
            raise invalid(f"row {row} has {value!r:.80} in attribute {name!r}; {cause}") from None
        rows, values = groups[name, field]
        rows.append(row)
        values.append(encoded)
    return [
        Column(name, field, np.array(rows), values)
        for (name, field), (rows, values) in groups.items()
    ]


def _encode(value: object) -> tuple[str, object]:
    if isinstance(value, bool | np.bool_):
        return "booleans", value
    if isinstance(value, int | np.integer) and not isinstance(value, np.timedelta64):
        if not -(2**63) <= int(value) < 2**63:
            raise ValueError("an integer must be from -2**63 to 2**63 - 1")
        return "integers", int(value)
    if isinstance(value, float | np.floating):
        return "floats", value
    if isinstance(value, str):
        return "strings", value.encode()
    if isinstance(value, list | tuple | np.ndarray) and all(isinstance(v, str) for v in value):
        return "string_lists", [item.encode() for item in value]
    raise ValueError("give an int, a float, a bool, a str, a list of str, or None")


def unpack_attributes(message: pb.Attributes) -> list[Attributes]:
    result: list[Attributes] = [{} for _ in range(message.count)]
    for column in message.columns:
        name, values = column.name, _unpack_values(column)
        rows = unpack(column.rows, "<u4").tolist() or range(message.count)
        if len(rows) != len(values) or max(rows, default=-1) >= message.count:
            raise malformed(f"the values of attribute {name!r} do not match its rows")
        for row, value in zip(rows, values, strict=True):
            result[row][name] = value
    return result


def _unpack_values(column: pb.AttributeColumn) -> list[Any]:
    field = column.WhichOneof("values")
    if field in _NUMBER_TYPES:
        return list(unpack(getattr(column, field), _NUMBER_TYPES[field]).tolist())
    strings = column.strings if field == "strings" else column.string_lists.items
    texts = unpack_strings(unpack(strings.ends, "<u4"), strings.text)
    if field == "strings":
        return texts
    ends = unpack(column.string_lists.ends, "<u4").tolist()
    return [texts[start:end] for start, end in pairwise([0, *ends])]
