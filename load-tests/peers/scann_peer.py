"""ScaNN as a peer. src/contenders/scann.ts explains its specs."""

from functools import cached_property
from importlib.metadata import version
from typing import Any

import numpy as np
from datasets.vecs import Rows
from scann import ReorderType, scann_ops_pybind

from .protocol import Reply, serve
from .searcher import Calls, Params, Searcher, options_of

TRAINING_ROWS_PER_LEAF = 100
LEAST_TRAINING_ROWS = 100_000


class ScannPeer(Searcher):
    def describe(self) -> Reply:
        return {"version": version("scann"), "details": "its own choice of kernels"}

    def store(self, spec: str, folder: str, threads: int) -> None:
        options = options_of(spec)
        leaves = int(options["leaves"])
        is_dot = self.metric != "l2" or "dot" in options
        rows = self._lifted_base(spec) if "dot" in options else self.base
        # Searches name their own numbers of hits, leaves and candidates.
        builder = scann_ops_pybind.builder(rows, 10, "dot_product" if is_dot else "squared_l2")
        builder.set_n_training_threads(threads)
        if "pca" in options:
            builder.pca(reduction_dim=int(options["pca"]), pca_significance_threshold=None)
        builder.tree(
            leaves,
            1,
            training_sample_size=max(LEAST_TRAINING_ROWS, TRAINING_ROWS_PER_LEAF * leaves),
            spherical=is_dot and "centred" not in options,
            quantize_centroids=True,
            soar_lambda=options.get("soar"),
        )
        threshold = float(options.get("threshold", "nan"))
        builder.score_ah(int(options["block"]), anisotropic_quantization_threshold=threshold)
        builder.reorder(10, quantize=ReorderType[options["reorder"].upper()])
        builder.build().serialize(folder, relative_path=True)

    def restore(self, spec: str, folder: str) -> None:
        self.indexes[spec] = scann_ops_pybind.load_searcher(folder)

    def calls(self, spec: str, params: Params, k: int, threads: int) -> Calls:
        if threads != 1:
            raise ValueError("ScaNN is raced on one thread only")
        index = self.indexes[spec]
        search = index.searcher.search
        candidates, leaves = round(k * params["k_factor"]), params["nprobe"]

        def ids_of(result: Any) -> Any:
            return result[0]

        return Calls(
            batch=lambda queries: index.search_batched(queries, k, candidates, leaves),
            lone=lambda query: search(query, k, candidates, leaves),
            batch_ids=ids_of,
            lone_ids=ids_of,
        )

    def queries_for(self, spec: str) -> Rows:
        if "dot" not in options_of(spec):
            return self.queries
        queries = self._centred(self.queries, spec)
        return np.pad(queries, ((0, 0), (0, 1)), constant_values=self._lift)

    def _centred(self, rows: Rows, spec: str) -> Rows:
        return rows - self._mean if "centred" in options_of(spec) else rows

    @cached_property
    def _mean(self) -> Rows:
        return np.asarray(self.base.mean(axis=0))

    @cached_property
    def _lift(self) -> float:
        """Any positive number gives the same order. This one is of the size of the other values."""
        return float(np.abs(self.base[:1000]).max())

    def _lifted_base(self, spec: str) -> Rows:
        """One more coordinate makes the largest dot product that of the nearest row under L2."""
        rows = self._centred(self.base, spec)
        squares = np.einsum("ij,ij->i", rows, rows)
        return np.column_stack([rows, (squares.mean() - squares) / (2 * self._lift)])


if __name__ == "__main__":
    serve(ScannPeer())
