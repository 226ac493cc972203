"""What the peers of a race share: the data, and clocks that cover only the library's own calls."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from time import perf_counter, process_time
from typing import Any

import numpy as np
from datasets import vecs
from datasets.vecs import Rows

from .protocol import Reply, encode_ids

Params = dict[str, Any]


@dataclass(frozen=True)
class Calls:
    """A library's fastest calls at one setting, and how to get ids out of what they return."""

    batch: Callable[[Rows], Any]
    lone: Callable[[Rows], Any]
    batch_ids: Callable[[Any], Any]
    lone_ids: Callable[[Any], Any]


def options_of(spec: str) -> dict[str, str]:
    """Of a spec like `dot,leaves=2000`. A bare word has an empty value."""
    return dict(option.partition("=")[::2] for option in spec.split(","))


def padded(hits: Any, k: int) -> Rows:
    """A query may get fewer than k hits."""
    ids = np.full((len(hits), k), -1, np.int64)
    for row, found in zip(ids, hits, strict=True):
        row[: len(found)] = found
    return ids


class Searcher(ABC):
    """The other side is src/contenders/python-peer.ts. An index is named by its spec.

    One whose indexes are cached also has `store(spec, folder, threads)`, which builds an index and
    leaves it in the folder, and `restore(spec, folder)`.
    """

    def __init__(self) -> None:
        self.indexes: dict[str, Any] = {}

    @abstractmethod
    def describe(self) -> Reply:
        """The library's `version`, and the `details` that bear on its speed."""

    @abstractmethod
    def calls(self, spec: str, params: Params, k: int, threads: int) -> Calls: ...

    def load(self, base: str, queries: str, learn: str | None, metric: str) -> None:
        self.base_file, self.learn_file, self.metric = base, learn, metric
        self.queries = self.read(queries)

    def read(self, path: str) -> Rows:
        rows = vecs.read(Path(path)).astype(np.float32)
        if self.metric == "cosine":
            rows /= np.linalg.norm(rows, axis=1, keepdims=True).clip(np.finfo(np.float32).tiny)
        return rows

    @cached_property
    def base(self) -> Rows:
        return self.read(self.base_file)

    def queries_for(self, spec: str) -> Rows:
        return self.queries

    def search_batch(self, spec: str, params: Params, count: int, k: int, threads: int) -> Reply:
        calls = self.calls(spec, params, k, threads)
        queries = self.queries_for(spec)[:count]
        cpu_start, start = process_time(), perf_counter()
        result = calls.batch(queries)
        clocks = {"seconds": perf_counter() - start, "cpuSeconds": process_time() - cpu_start}
        return clocks | {"ids": encode_ids(padded(calls.batch_ids(result), k))}

    def search_each(
        self, spec: str, params: Params, count: int, k: int, threads: int, callers: int = 1
    ) -> Reply:
        """Each caller is a thread, which sends a query when it has the answer to its last."""
        calls = self.calls(spec, params, k, threads)
        queries = list(self.queries_for(spec)[:count])
        results: list[Any] = [None] * count
        each = [0.0] * count

        def send(first: int) -> None:
            for query in range(first, count, callers):
                sent = perf_counter()
                results[query] = calls.lone(queries[query])
                each[query] = perf_counter() - sent

        cpu_start, start = process_time(), perf_counter()
        if callers == 1:
            # OpenMP's limit holds only on the thread that set it.
            send(0)
        else:
            with ThreadPoolExecutor(callers) as pool:
                list(pool.map(send, range(callers)))
        clocks = {"seconds": perf_counter() - start, "cpuSeconds": process_time() - cpu_start}
        ids = padded([calls.lone_ids(result) for result in results], k)
        return clocks | {"ids": encode_ids(ids), "each": each}
