"""Our Python SDK in a peer's place, so that every server in a race has the same kind of client."""

from importlib.metadata import version
from pathlib import Path

import numpy as np
from datasets import vecs
from datasets.vecs import Rows

import nearfield

from .protocol import Reply, serve
from .searcher import Calls, Params, Searcher


class NearfieldClient(Searcher):
    def describe(self) -> Reply:
        return {"version": "Python SDK", "details": f"grpcio {version('grpcio')}"}

    def read(self, path: str) -> Rows:
        """The SDK takes vectors as they are."""
        return vecs.read(Path(path))

    def connect(self, spec: str, address: str, collection: str) -> None:
        self.indexes[spec] = nearfield.connect(address).collection(collection)

    def calls(self, spec: str, params: Params, k: int, threads: int) -> Calls:
        collection, recall = self.indexes[spec], params["recall"]
        return Calls(
            batch=lambda queries: collection.search_batch(queries, k, recall=recall),
            lone=lambda query: collection.search(query, k, attributes=False, recall=recall),
            batch_ids=lambda result: np.split(result.ids, result.offsets[1:-1]),
            lone_ids=lambda hits: [hit.id for hit in hits],
        )


if __name__ == "__main__":
    serve(NearfieldClient())
