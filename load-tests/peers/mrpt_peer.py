"""PyPI's mrpt as a peer. pip compiles it for this processor.

Specs are like `trees=100,depth=8`, or `autotune,trees=500` for at most so many trees.
"""

from importlib.metadata import version
from time import perf_counter

from mrpt import MRPTIndex
from threadpoolctl import threadpool_limits

from .protocol import Reply, serve
from .searcher import Calls, Params, Searcher, options_of

TUNING_QUERIES = 500
TUNING_K = 10


class MrptPeer(Searcher):
    def describe(self) -> Reply:
        return {"version": version("mrpt"), "details": "compiled for this processor"}

    def build(self, spec: str, threads: int) -> Reply:
        options = options_of(spec)
        trees = int(options["trees"])
        index = self.indexes[spec] = MRPTIndex(self.base)
        start = perf_counter()
        if "autotune" in options:
            # It fits a model of its own search times, which must be those of one thread.
            threadpool_limits(1)
            index.build_autotune(None, self.queries[:TUNING_QUERIES], TUNING_K, trees)
        else:
            threadpool_limits(threads)
            index.build(int(options["depth"]), trees)
        return {"seconds": perf_counter() - start}

    def calls(self, spec: str, params: Params, k: int, threads: int) -> Calls:
        threadpool_limits(threads)
        index = self.indexes[spec]
        votes = params.get("votes")
        if votes is None:
            index = index.subset(params["recall"])
        return Calls(
            batch=lambda queries: index.ann(queries, k, votes),
            lone=lambda query: index.ann(query, k, votes),
            batch_ids=lambda result: result,
            lone_ids=lambda result: result,
        )


if __name__ == "__main__":
    serve(MrptPeer())
