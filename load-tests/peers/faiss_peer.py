"""Faiss as a peer. Its clock covers only its own calls, never reading or converting vectors."""

from pathlib import Path
from time import perf_counter

import faiss
import numpy as np
from datasets import vecs
from numpy.typing import NDArray
from threadpoolctl import threadpool_info

from .protocol import Reply, encode_ids, serve

Floats = NDArray[np.float32]
Params = dict[str, float]

PARAMETER_NAMES = {"nprobe": "nprobe", "k_factor": "k_factor_rf"}


def read(path: str, metric: str) -> Floats:
    rows: Floats = vecs.read(Path(path)).astype(np.float32)
    if metric == "cosine":
        faiss.normalize_L2(rows)
    return rows


class FaissPeer:
    def __init__(self) -> None:
        self.indexes: dict[str, faiss.Index] = {}

    def describe(self) -> Reply:
        kernels = [
            library["architecture"]
            for library in threadpool_info()
            if library["internal_api"] == "openblas" and "faiss" in library["filepath"]
        ]
        return {
            "version": faiss.__version__,
            "simd": faiss.SIMDConfig.get_level_name(),
            "blasKernel": kernels[0] if kernels else "unknown",
        }

    def load(self, base: str, queries: str, learn: str | None, metric: str) -> Reply:
        self.base = read(base, metric)
        self.queries = read(queries, metric)
        self.learn = read(learn, metric) if learn else self.base
        return {}

    def build(self, name: str, factory: str, inner_product: bool, threads: int) -> Reply:
        self.indexes.pop(name, None)
        faiss.omp_set_num_threads(threads)
        metric = faiss.METRIC_INNER_PRODUCT if inner_product else faiss.METRIC_L2
        start = perf_counter()
        index = faiss.index_factory(self.base.shape[1], factory, metric)
        index.train(self.learn)
        index.add(self.base)
        seconds = perf_counter() - start
        self.indexes[name] = index
        return {"seconds": seconds}

    def search_batch(self, name: str, params: Params, count: int, k: int, threads: int) -> Reply:
        index = self._configured(name, params, threads)
        start = perf_counter()
        _, ids = index.search(self.queries[:count], k)
        return {"seconds": perf_counter() - start, "ids": encode_ids(ids)}

    def search_each(self, name: str, params: Params, count: int, k: int, threads: int) -> Reply:
        index = self._configured(name, params, threads)
        each = []
        for query in self.queries[:count, np.newaxis]:
            start = perf_counter()
            index.search(query, k)
            each.append(perf_counter() - start)
        return {"seconds": sum(each), "each": each}

    def _configured(self, name: str, params: Params, threads: int) -> faiss.Index:
        faiss.omp_set_num_threads(threads)
        index = self.indexes[name]
        for key, value in params.items():
            faiss.ParameterSpace().set_index_parameter(index, PARAMETER_NAMES[key], value)
        return index


if __name__ == "__main__":
    serve(FaissPeer())
