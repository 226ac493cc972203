"""Writes packages/formats/fixtures with NumPy, pyarrow and h5py.

Unless a comment says otherwise, coordinate c of row r is 3r + c + 1.
"""

import datetime
from decimal import Decimal
from pathlib import Path

import h5py
import numpy as np
import numpy.typing as npt
import pyarrow as pa
import pyarrow.parquet as pq

FOLDER = Path(__file__).resolve().parents[2] / "fixtures"


def matrix(dtype: str, rows: int = 4) -> npt.NDArray[np.generic]:
    return np.arange(1, 3 * rows + 1).reshape(rows, 3).astype(dtype)


def lists(dtype: str, rows: int = 4) -> pa.Array:
    offsets = pa.array(range(0, 3 * rows + 1, 3), pa.int32())
    return pa.ListArray.from_arrays(offsets, pa.array(matrix(dtype, rows).ravel()))


def write_npy() -> None:
    np.save(FOLDER / "fortran-big-endian.npy", np.asfortranarray(matrix(">f8")))
    np.save(FOLDER / "half.npy", matrix("<f2"))
    for version in (2, 3):
        with (FOLDER / f"version-{version}.npy").open("wb") as file:
            np.lib.format.write_array(file, matrix("<f4"), version=(version, 0))


def write_hdf5() -> None:
    with h5py.File(FOLDER / "ann.hdf5", "w") as file:
        file.attrs["distance"] = "angular"
        file.create_dataset("train", data=matrix("<f4"), chunks=(2, 3), compression="gzip")
        file["test"] = matrix(">f8", rows=2)
        file["neighbors"] = np.array([[0, 1], [1, 0]], dtype="<i4")
        file["extra/half"] = matrix("<f2")
        file["extra/words"] = np.array([[b"a", b"b"]])
        file.create_dataset("extra/lzf", data=np.zeros((100, 3), "<f4"), compression="lzf")
    with h5py.File(FOLDER / "one-set.h5", "w") as file:
        file["embeddings"] = matrix("u1")
    # Neither has values of its own. The paths are from the root of the repository.
    with h5py.File(FOLDER / "elsewhere.h5", "w") as file:
        file.create_dataset("external", (4, 3), "u1", external=[("package.json", 0, 12)])
        layout = h5py.VirtualLayout((4, 3), "u1")
        layout[:] = h5py.VirtualSource("packages/formats/fixtures/one-set.h5", "embeddings", (4, 3))
        file.create_virtual_dataset("virtual", layout)


def write_parquet() -> None:
    types = {"half": "f2", "float": "f4", "double": "f8", "int8": "i1", "uint8": "u1"}
    columns = {name: lists(dtype) for name, dtype in types.items()}
    columns["fixed"] = pa.FixedSizeListArray.from_arrays(pa.array(matrix("f4").ravel()), 3)
    columns["id"] = pa.array([0, 2**53, 2**53 + 1, 2**64 - 1], pa.uint64())
    columns["word"] = pa.array(["a", "é", "007", "d"])
    columns["bytes"] = pa.array([b"\xff", b"\xfe", b"c", b"d"])
    # Row 2 is null in one, and short in the other.
    columns["gap"] = pa.array([[1.0, 2.0], [3.0, 4.0], None, [5.0, 6.0]])
    columns["ragged"] = pa.array([[1.0, 2.0], [3.0, 4.0], [5.0], [6.0, 7.0]])
    columns["struct"] = pa.array([{"a": 1, "b": 2}] * 4)
    pq.write_table(pa.table(columns), FOLDER / "lists.parquet", store_schema=False)

    coordinates = {f"x{c}": pa.array(matrix("f4")[:, c]) for c in range(3)}
    others = {"year": [1990] * 4, "__index_level_0__": [9, 7, 5, 3]}
    pq.write_table(
        pa.table(coordinates | others), FOLDER / "coordinates.parquet", compression="gzip"
    )

    # The id of row r is 10r.
    paged = pa.table({"id": range(0, 12_000, 10), "embedding": lists("f4", rows=1200)})
    for version, compression in (("1.0", "zstd"), ("2.0", "brotli")):
        pq.write_table(
            paged,
            FOLDER / f"pages-v{version[0]}.parquet",
            row_group_size=700,
            data_page_size=1500,
            write_batch_size=100,
            data_page_version=version,
            compression=compression,
            use_dictionary=["id"],
        )


def write_attributes() -> None:
    # Row 1 has no values, but for an empty list.
    columns = {
        "vector": lists("f4", rows=2),
        "integer": [2**63 - 1, None],
        "float": [0.1, float("nan")],
        "boolean": [False, None],
        "string": ["", None],
        "strings": [["a", "é"], []],
        "category": pa.array(["x", None]).dictionary_encode(),
        "whole": pa.array([1 - 2**63, None], pa.decimal128(38, 0)),
        "price": [Decimal("12.34"), None],
        "day": [datetime.date(2024, 2, 29), None],
        "utc": pa.array([-1, None], pa.timestamp("us", "UTC")),
        "local": pa.array([10**18 + 1, None], pa.timestamp("ns")),
        "nothing": [None, None],
        "bytes": [b"\xff", None],
        "numbers": [[1, 2], None],
        "struct": [{"a": "b"}, None],
        "time": [datetime.time(12), None],
    }
    pq.write_table(pa.table(columns), FOLDER / "attributes.parquet", store_schema=False)


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    write_npy()
    write_hdf5()
    write_parquet()
    write_attributes()
