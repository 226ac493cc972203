"""Faiss as a peer. Its clock covers only its own calls, never reading or converting vectors."""

import re
from functools import cached_property
from pathlib import Path
from time import perf_counter, thread_time

import faiss
import numpy as np
from datasets import vecs
from datasets.vecs import Rows
from numpy.typing import NDArray
from threadpoolctl import threadpool_info, threadpool_limits

from .protocol import Reply, encode_ids, serve
from .searcher import Calls, Params, Searcher

PARAMETER_NAMES = {"nprobe": "nprobe", "k_factor": "k_factor_rf", "ef_search": "efSearch"}
INNER_PRODUCT = " (ip)"
# Where a fast scan chooses the cells, it passes on so many times more to be ranked exactly.
CELL_FACTOR_TO_ADD = 16
CELL_FACTOR_TO_SEARCH = 2


def set_cell_factor(index: faiss.Index, factory: str, factor: int) -> None:
    if re.search(r"IVF\d+\(", factory):
        faiss.downcast_index(faiss.extract_index_ivf(index).quantizer).k_factor = factor


def squared_error(index: faiss.Index, factory: str, rows: Rows) -> float | None:
    """Faiss decodes only the first bit of RaBitQ's several."""
    if re.search(r"RaBitQ(fs)?[2-9]", factory):
        return None
    return float(np.square(rows - index.sa_decode(index.sa_encode(rows))).sum(axis=1).mean())


class FaissPeer(Searcher):
    def __init__(self) -> None:
        super().__init__()
        self.passing: NDArray[np.int64] | None = None

    def describe(self) -> Reply:
        kernels = [
            library["architecture"]
            for library in threadpool_info()
            if library["internal_api"] == "openblas" and "faiss" in library["filepath"]
        ]
        simd, kernel = faiss.SIMDConfig.get_level_name(), kernels[0] if kernels else "unknown"
        return {
            "version": faiss.__version__,
            "details": f"{simd}, OpenBLAS kernel {kernel}",
            "simd": simd,
            "blasKernel": kernel,
        }

    @cached_property
    def learn(self) -> Rows:
        return self.read(self.learn_file) if self.learn_file else self.base

    def build(self, spec: str, threads: int) -> Reply:
        self.indexes.pop(spec, None)
        faiss.omp_set_num_threads(threads)
        # `np` skips polysemous training, which is slow and which no search here would use.
        factory = re.sub(r"PQ\d+$", r"\g<0>np", spec.removesuffix(INNER_PRODUCT))
        is_ip = self.metric == "ip" or spec.endswith(INNER_PRODUCT)
        metric = faiss.METRIC_INNER_PRODUCT if is_ip else faiss.METRIC_L2
        base, learn = self.base, self.learn
        start = perf_counter()
        index = faiss.index_factory(base.shape[1], factory, metric)
        set_cell_factor(index, factory, CELL_FACTOR_TO_ADD)
        index.train(learn)
        graph = self.indexes.get(factory.split(",")[0]) if factory.startswith("HNSW") else None
        if graph is None:
            index.add(base)
        else:
            # The same graph over other codes. One made of the exact vectors is no worse for them.
            index.storage.add(base)
            index.hnsw, index.ntotal = graph.hnsw, graph.ntotal
        seconds = perf_counter() - start
        set_cell_factor(index, factory, CELL_FACTOR_TO_SEARCH)
        self.indexes[spec] = index
        return {"seconds": seconds}

    def store(self, spec: str, folder: str, threads: int) -> None:
        self.build(spec, threads)
        faiss.write_index(self.indexes.pop(spec), f"{folder}/index")

    def restore(self, spec: str, folder: str) -> None:
        self.indexes[spec] = faiss.read_index(f"{folder}/index")

    def run_codec(
        self, factory: str, beam: int | None, k: int, error_rows: int, scan_budget: float
    ) -> Reply:
        """As src/quantizers/measure.ts measures ours: by the processor time of one thread."""
        with threadpool_limits(1):
            faiss.omp_set_num_threads(1)
            index = faiss.index_factory(self.base.shape[1], factory)
            if beam:
                index.rq.max_beam_size = beam
            learn = self.learn
            start = thread_time()
            index.train(learn)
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

    def select(self, ranks: str, column: int, limit: int) -> None:
        """The selectors borrow these arrays, and making them is not timed."""
        passes = vecs.read(Path(ranks))[:, column] < limit
        self.passing = np.flatnonzero(passes)
        self.bitmap = np.packbits(passes, bitorder="little")

    def calls(self, spec: str, params: Params, k: int, threads: int) -> Calls:
        faiss.omp_set_num_threads(threads)
        index = self.indexes[spec]
        for key, value in params.items():
            faiss.ParameterSpace().set_index_parameter(index, PARAMETER_NAMES[key], value)
        selection = self._selection(params)
        # The pointers only borrow these.
        self.lone_distances, ids = np.empty(k, np.float32), np.empty(k, np.int64)
        outputs = faiss.swig_ptr(self.lone_distances), faiss.swig_ptr(ids)

        def lone(query: Rows) -> Rows:
            # Beneath the Python wrapper, which checks its arguments and allocates the outputs.
            index.search_c(1, faiss.swig_ptr(query), k, *outputs, selection)
            return ids.copy()

        return Calls(
            batch=lambda queries: index.search(queries, k, params=selection),
            lone=lone,
            batch_ids=lambda result: result[1],
            lone_ids=lambda result: result,
        )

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


if __name__ == "__main__":
    serve(FaissPeer())
