"""LanceDB as a peer, inside this process. A spec is an index's class and options."""

from importlib.metadata import version
from typing import Any

import lancedb
import lancedb.index
import numpy as np
import pyarrow as pa
from datasets.vecs import Rows

from .protocol import Reply, serve
from .searcher import Calls, Params, Searcher, options_of

TABLE = "bench"
DISTANCES = {"l2": "l2", "cosine": "dot", "ip": "dot"}


def ids_by_query(hits: pa.Table) -> list[Rows]:
    queries = hits["query_index"].to_numpy()
    ids = hits["_rowid"].to_numpy()[np.lexsort([hits["_distance"].to_numpy(), queries])]
    return np.split(ids, np.cumsum(np.bincount(queries))[:-1])


class LancedbPeer(Searcher):
    def describe(self) -> Reply:
        return {"version": version("lancedb"), "details": "in the client's process"}

    def store(self, spec: str, folder: str, threads: int) -> None:
        kind, _, options = spec.partition(",")
        vectors = pa.FixedSizeListArray.from_arrays(self.base.ravel(), self.base.shape[1])
        table = lancedb.connect(folder).create_table(TABLE, pa.table({"vector": vectors}))
        numbers = {name: int(value) for name, value in options_of(options).items()}
        config = getattr(lancedb.index, kind)(distance_type=DISTANCES[self.metric], **numbers)
        table.create_index("vector", config=config)

    def restore(self, spec: str, folder: str) -> None:
        table = lancedb.connect(folder).open_table(TABLE)
        # Only then is a row's own id its place in the file, which saves reading a column of ids.
        if table.stats()["fragment_stats"]["num_fragments"] != 1:
            raise ValueError(f"the table in {folder} has several fragments")
        table.prewarm_index(table.list_indices()[0].name)
        self.indexes[spec] = table

    def calls(self, spec: str, params: Params, k: int, threads: int) -> Calls:
        table = self.indexes[spec]

        def search(vectors: Any) -> pa.Table:
            query = table.search(vectors).distance_type(DISTANCES[self.metric]).limit(k)
            query = query.nprobes(params.get("nprobe", 1))
            if "ef_search" in params:
                query = query.ef(max(k, params["ef_search"]))
            return query.select(["_distance"]).with_row_id(True).to_arrow()

        return Calls(
            batch=lambda queries: search(list(queries)),
            lone=search,
            batch_ids=ids_by_query,
            lone_ids=lambda hits: hits["_rowid"].to_numpy(),
        )


if __name__ == "__main__":
    serve(LancedbPeer())
