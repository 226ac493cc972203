"""Faiss as a peer. Its clock covers only its own calls, never reading or converting vectors."""

import re
from pathlib import Path
from time import perf_counter, thread_time

import faiss
import numpy as np
from datasets import vecs
from numpy.typing import NDArray
from threadpoolctl import threadpool_info, threadpool_limits

from .protocol import Reply, encode_ids, serve

Floats = NDArray[np.float32]
Params = dict[str, float]

PARAMETER_NAMES = {"nprobe": "nprobe", "k_factor": "k_factor_rf", "ef_search": "efSearch"}


def read(path: str, metric: str) -> Floats:
    rows: Floats = vecs.read(Path(path)).astype(np.float32)
    if metric == "cosine":
        faiss.normalize_L2(rows)
    return rows


def squared_error(index: faiss.Index, factory: str, rows: Floats) -> float | None:
    """Faiss decodes only the first bit of RaBitQ's several."""
    if re.search(r"RaBitQ(fs)?[2-9]", factory):
        return None
    return float(np.square(rows - index.sa_decode(index.sa_encode(rows))).sum(axis=1).mean())


class FaissPeer:
    def __init__(self) -> None:
        self.indexes: dict[str, faiss.Index] = {}
        self.passing: NDArray[np.int64] | None = None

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
        graph = self.indexes.get(factory.split(",")[0]) if factory.startswith("HNSW") else None
        if graph is None:
            index.add(self.base)
        else:
            # The same graph over other codes. One made of the exact vectors is no worse for them.
            index.storage.add(self.base)
            index.hnsw, index.ntotal = graph.hnsw, graph.ntotal
        seconds = perf_counter() - start
        self.indexes[name] = index
        return {"seconds": seconds}

    def run_codec(
        self, factory: str, beam: int | None, k: int, error_rows: int, scan_budget: float
    ) -> Reply:
        """As src/quantizers/measure.ts measures ours: by the processor time of one thread."""
        with threadpool_limits(1):
            faiss.omp_set_num_threads(1)
            index = faiss.index_factory(self.base.shape[1], factory)
            if beam:
                index.rq.max_beam_size = beam
            start = thread_time()
            index.train(self.learn)
            trained = thread_time()
            index.add(self.base)
            encoded = thread_time()
            scans: list[float] = []
            while sum(scans) < scan_budget:
                before = thread_time()
                _, ids = index.search(self.queries, k)
                scans.append(thread_time() - before)
            return {
                "bytes": index.sa_code_size(),
                "squaredError": squared_error(index, factory, self.queries[:error_rows]),
                "trainSeconds": trained - start,
                "encodeSeconds": encoded - trained,
                "scanSeconds": min(scans),
                "ids": encode_ids(ids),
            }

    def select(self, ranks: str, column: int, limit: int) -> Reply:
        """The selectors borrow these arrays, and making them is not timed."""
        passes = vecs.read(Path(ranks))[:, column] < limit
        self.passing = np.flatnonzero(passes)
        self.bitmap = np.packbits(passes, bitorder="little")
        return {}

    def search_batch(self, name: str, params: Params, count: int, k: int, threads: int) -> Reply:
        index = self._configured(name, params, threads)
        selection = self._selection(params)
        start = perf_counter()
        _, ids = index.search(self.queries[:count], k, params=selection)
        return {"seconds": perf_counter() - start, "ids": encode_ids(ids)}

    def search_each(self, name: str, params: Params, count: int, k: int, threads: int) -> Reply:
        index = self._configured(name, params, threads)
        each = []
        for query in self.queries[:count, np.newaxis]:
            start = perf_counter()
            index.search(query, k)
            each.append(perf_counter() - start)
        return {"seconds": sum(each), "each": each}

    def _selection(self, params: Params) -> faiss.SearchParameters | None:
        if self.passing is None:
            return None
        # A flat index goes straight to the rows of an array, but would test each in a bitmap.
        if "nprobe" not in params:
            return faiss.SearchParameters(sel=faiss.IDSelectorArray(self.passing))
        selector = faiss.IDSelectorBitmap(self.bitmap)
        cells = faiss.SearchParametersIVF(sel=selector, nprobe=int(params["nprobe"]))
        if "k_factor" not in params:
            return cells
        return faiss.IndexRefineSearchParameters(
            k_factor=params["k_factor"], base_index_params=cells
        )

    def _configured(self, name: str, params: Params, threads: int) -> faiss.Index:
        faiss.omp_set_num_threads(threads)
        index = self.indexes[name]
        for key, value in params.items():
            faiss.ParameterSpace().set_index_parameter(index, PARAMETER_NAMES[key], value)
        return index


if __name__ == "__main__":
    serve(FaissPeer())
