"""The TEXMEX files: each row is its length as an int32, then its elements."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[Any]

ELEMENT_TYPES = {".bvecs": "u1", ".fvecs": "<f4", ".ivecs": "<i4"}


def read(path: Path) -> Rows:
    element = np.dtype(ELEMENT_TYPES[path.suffix])
    raw = np.fromfile(path, np.uint8)
    dimension = int(raw[:4].view("<i4")[0])
    return raw.reshape(-1, 4 + dimension * element.itemsize)[:, 4:].copy().view(element)


def encode(rows: Rows, suffix: str) -> bytes:
    header = np.full((len(rows), 1), rows.shape[1], dtype="<i4")
    body = np.ascontiguousarray(rows, ELEMENT_TYPES[suffix])
    return np.hstack([header.view(np.uint8), body.view(np.uint8)]).tobytes()


def write(path: Path, rows: Rows) -> None:
    write_batches(path, [rows])


def write_batches(path: Path, batches: Iterable[Rows]) -> None:
    """The file appears only when it is whole, so an interrupted run caches nothing wrong."""
    partial = path.with_name(f"{path.name}.partial")
    with partial.open("wb") as file:
        for rows in batches:
            file.write(encode(rows, path.suffix))
    partial.replace(path)
