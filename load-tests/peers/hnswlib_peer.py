"""hnswlib as a peer. pip compiles it for this processor. Specs are like `M16,efConstruction200`."""

import re
from importlib.metadata import version
from time import perf_counter

import hnswlib

from .protocol import Reply, serve
from .searcher import Calls, Params, Searcher


class HnswlibPeer(Searcher):
    def describe(self) -> Reply:
        return {"version": version("hnswlib"), "details": "compiled for this processor"}

    def build(self, spec: str, threads: int) -> Reply:
        links, width = map(int, re.findall(r"\d+", spec))
        base = self.base
        start = perf_counter()
        index = self._empty()
        index.init_index(max_elements=len(base), M=links, ef_construction=width)
        index.add_items(base, num_threads=threads)
        self.indexes[spec] = index
        return {"seconds": perf_counter() - start}

    def store(self, spec: str, folder: str, threads: int) -> None:
        self.build(spec, threads)
        self.indexes.pop(spec).save_index(f"{folder}/index")

    def restore(self, spec: str, folder: str) -> None:
        self.indexes[spec] = self._empty()
        self.indexes[spec].load_index(f"{folder}/index")

    def calls(self, spec: str, params: Params, k: int, threads: int) -> Calls:
        index = self.indexes[spec]
        index.set_ef(params["ef_search"])
        return Calls(
            batch=lambda queries: index.knn_query(queries, k, threads),
            lone=lambda query: index.knn_query(query, k, threads),
            batch_ids=lambda result: result[0],
            lone_ids=lambda result: result[0][0],
        )

    def _empty(self) -> hnswlib.Index:
        # For cosine, the vectors have unit length already.
        return hnswlib.Index("l2" if self.metric == "l2" else "ip", self.queries.shape[1])


if __name__ == "__main__":
    serve(HnswlibPeer())
