"""PyNNDescent, and the recall of any k-NN graph of the same rows."""

import time
from pathlib import Path
from typing import Any

import numpy as np
import pynndescent
from datasets import truth, vecs
from datasets.vecs import Rows

from .protocol import Reply, serve

SCORED_ROWS = 2000
WARMING_ROWS = 5000


class Peer:
    def __init__(self) -> None:
        self.base: Rows = np.empty((0, 0))
        self.scored: Rows = np.empty(0)
        self.bounds: Rows = np.empty(0)
        self.k = 0
        self.is_compiled = False

    def load(self, path: str, rows: int, k: int) -> Reply:
        """Take the first rows of a file, and find the true k-th distance of a sample of them."""
        self.base = vecs.read(Path(path))[:rows].astype(np.float32)
        self.k = k
        self.scored = np.random.default_rng(0).choice(rows, SCORED_ROWS, replace=False)
        _, distances = truth.nearest(self.base, self.base[self.scored], "l2")
        # Each row is among its own nearest.
        self.bounds = distances[:, k]
        return {"version": pynndescent.__version__}

    def build(self, settings: dict[str, Any], threads: int) -> Reply:
        if not self.is_compiled:
            self.descend(self.base[:WARMING_ROWS], settings, threads)
            self.is_compiled = True
        start, start_cpu = time.perf_counter(), time.process_time()
        index = self.descend(self.base, settings, threads)
        seconds, cpu_seconds = time.perf_counter() - start, time.process_time() - start_cpu
        recall = self.recall_of(index.neighbor_graph[0])
        return {"seconds": seconds, "cpuSeconds": cpu_seconds, "recall": recall}

    def score(self, path: str) -> Reply:
        return {"recall": self.recall_of(vecs.read(Path(path)))}

    def descend(self, rows: Rows, settings: dict[str, Any], threads: int) -> pynndescent.NNDescent:
        return pynndescent.NNDescent(
            rows, metric="euclidean", n_jobs=threads, random_state=0, **settings
        )

    def recall_of(self, graph: Rows) -> float:
        """Of the first k other rows of each list. One as near as the true k-th counts."""
        found = 0
        for row, bound in zip(self.scored, self.bounds, strict=True):
            others = graph[row][(graph[row] != row) & (graph[row] >= 0)][: self.k]
            distances = truth.distances(self.base[np.unique(others)], self.base[row], "l2")
            found += int(np.count_nonzero(distances <= bound))
        return found / (len(self.scored) * self.k)


if __name__ == "__main__":
    serve(Peer())
