"""hnswlib as a peer. pip compiles it for this processor. Its clock covers only its own calls."""

from importlib.metadata import version
from pathlib import Path
from time import perf_counter

import hnswlib
import numpy as np
from datasets import vecs

from .protocol import Reply, encode_ids, serve

Params = dict[str, int]


class HnswlibPeer:
    def __init__(self) -> None:
        self.indexes: dict[str, hnswlib.Index] = {}

    def load(self, base: str, queries: str, metric: str) -> Reply:
        self.base = vecs.read(Path(base)).astype(np.float32)
        self.queries = vecs.read(Path(queries)).astype(np.float32)
        self.metric = metric
        return {"version": version("hnswlib")}

    def build(self, name: str, links: int, width: int, threads: int) -> Reply:
        start = perf_counter()
        index = hnswlib.Index(space=self.metric, dim=self.base.shape[1])
        index.init_index(max_elements=len(self.base), M=links, ef_construction=width)
        index.add_items(self.base, num_threads=threads)
        self.indexes[name] = index
        return {"seconds": perf_counter() - start}

    def search_batch(self, name: str, params: Params, count: int, k: int, threads: int) -> Reply:
        index = self.indexes[name]
        index.set_ef(params["ef_search"])
        start = perf_counter()
        ids, _ = index.knn_query(self.queries[:count], k, num_threads=threads)
        return {"seconds": perf_counter() - start, "ids": encode_ids(ids)}

    def search_each(self, name: str, params: Params, count: int, k: int, threads: int) -> Reply:
        index = self.indexes[name]
        index.set_ef(params["ef_search"])
        each = []
        for query in self.queries[:count, np.newaxis]:
            start = perf_counter()
            index.knn_query(query, k, num_threads=threads)
            each.append(perf_counter() - start)
        return {"seconds": sum(each), "each": each}


if __name__ == "__main__":
    serve(HnswlibPeer())
