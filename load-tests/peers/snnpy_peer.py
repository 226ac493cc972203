"""snnpy's two classes: the paper's, in NumPy, and the one in C++, whose batch is one sgemm."""

import importlib
import importlib.util
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy_openblas32
from datasets import vecs
from datasets.vecs import Rows

from .protocol import Reply, serve

VERSION = "0.0.8"
BLAS_CALLS = ("dot", "gemm", "gemv", "nrm2", "scal")


def install() -> None:
    """It asks for a system BLAS. It gets SciPy's OpenBLAS, whose names have a prefix."""
    libraries = scipy_openblas32.get_lib_dir()
    names = [f"cblas_{kind}{call}" for kind in "sd" for call in BLAS_CALLS]
    flags = [f"-I{scipy_openblas32.get_include_dir()}", *(f"-D{n}=scipy_{n}" for n in names)]
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "libblas.so").symlink_to(Path(libraries, "libscipy_openblas.so"))
        variables = {"CPPFLAGS": " ".join(flags), "LDFLAGS": f"-L{folder} -Wl,-rpath,{libraries}"}
        subprocess.run(
            [*pip, "--no-build-isolation", "--no-deps", "--no-cache-dir", f"snnpy=={VERSION}"],
            env=os.environ | variables,
            stdout=sys.stderr,
            check=True,
        )
    importlib.invalidate_caches()


def load_snnpy() -> Any:
    if importlib.util.find_spec("snnomp") is None:
        install()
    # The package looks for its extension inside itself, but installs it beside itself.
    sys.modules["snnpy.snnomp"] = importlib.import_module("snnomp")
    return importlib.import_module("snnpy")


def timed(work: Callable[[], int]) -> Reply:
    start, start_cpu = time.perf_counter(), time.process_time()
    hits = work()
    seconds, cpu_seconds = time.perf_counter() - start, time.process_time() - start_cpu
    return {"seconds": seconds, "cpuSeconds": cpu_seconds, "hits": hits}


class Peer:
    def __init__(self) -> None:
        self.snnpy = load_snnpy()
        self.base: Rows = np.empty((0, 0))
        self.queries: Rows = np.empty((0, 0))
        self.models: dict[str, Any] = {}

    def load(self, base: str, queries: str, scored_folder: str | None = None) -> Reply:
        """With a folder, z-scores each column as the paper does, and writes the files there."""
        self.base, self.queries = (vecs.read(Path(p)).astype(np.float32) for p in (base, queries))
        if scored_folder is None:
            return {"base": base, "queries": queries}
        mean = self.base.mean(axis=0, dtype=np.float64).astype(np.float32)
        deviation = self.base.std(axis=0, dtype=np.float64).astype(np.float32)
        self.base, self.queries = (self.base - mean) / deviation, (self.queries - mean) / deviation
        paths = {name: f"{scored_folder}/{name}.npy" for name in ("base", "queries")}
        np.save(paths["base"], self.base)
        np.save(paths["queries"], self.queries)
        return paths

    def build(self, kind: str) -> Reply:
        def work() -> int:
            is_numpy = kind == "numpy"
            make = self.snnpy.build_snn_model if is_numpy else self.snnpy.SNN_FLOAT
            self.models[kind] = make(self.base) if is_numpy else make(self.base, 1)
            return 0

        return timed(work)

    def lone(self, kind: str, count: int, length: float) -> Reply:
        search = self.models[kind].query_radius
        return timed(lambda: sum(len(search(query, length)) for query in self.queries[:count]))

    def batch(self, kind: str, count: int, length: float) -> Reply:
        model = self.models[kind]
        search = model.batch_query_radius if kind == "numpy" else model.query_radius_batch
        return timed(lambda: sum(map(len, search(self.queries[:count], length))))


if __name__ == "__main__":
    serve(Peer())
