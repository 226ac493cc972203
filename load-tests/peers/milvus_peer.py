"""Milvus Lite as a peer: its gRPC server runs in this process, on a loopback port.

A spec is an index's type and options.
"""

from importlib.metadata import version
from typing import Any

from milvus_lite.server_manager import server_manager_instance
from pymilvus import DataType, MilvusClient

from .protocol import Reply, serve
from .searcher import Calls, Params, Searcher, options_of

COLLECTION = "bench"
INSERT_ROWS = 20_000
METRICS = {"l2": "L2", "cosine": "IP", "ip": "IP"}
PARAMETER_NAMES = {"nprobe": "nprobe", "ef_search": "ef"}


def ids_of(result: Any) -> list[list[int]]:
    return [[hit["id"] for hit in hits] for hits in result]


class MilvusPeer(Searcher):
    def describe(self) -> Reply:
        return {"version": version("milvus-lite"), "details": f"pymilvus {version('pymilvus')}"}

    def store(self, spec: str, folder: str, threads: int) -> None:
        kind, _, options = spec.partition(",")
        client = MilvusClient(f"{folder}/milvus.db")
        schema = client.create_schema()
        schema.add_field("id", DataType.INT64, is_primary=True)
        schema.add_field("vector", DataType.FLOAT_VECTOR, dim=self.base.shape[1])
        client.create_collection(COLLECTION, schema=schema)
        for first in range(0, len(self.base), INSERT_ROWS):
            rows = enumerate(self.base[first : first + INSERT_ROWS], first)
            client.insert(COLLECTION, [{"id": place, "vector": row} for place, row in rows])
        client.flush(COLLECTION)

        numbers = {name: int(value) for name, value in options_of(options).items()}
        index = client.prepare_index_params()
        index.add_index("vector", kind, metric_type=METRICS[self.metric], params=numbers)
        client.create_index(COLLECTION, index)
        client.load_collection(COLLECTION)
        client.close()
        server_manager_instance.release_server(f"{folder}/milvus.db")

    def restore(self, spec: str, folder: str) -> None:
        self.indexes[spec] = MilvusClient(f"{folder}/milvus.db")
        self.indexes[spec].load_collection(COLLECTION)

    def calls(self, spec: str, params: Params, k: int, threads: int) -> Calls:
        client = self.indexes[spec]
        setting = {
            "metric_type": METRICS[self.metric],
            "params": {PARAMETER_NAMES[name]: value for name, value in params.items()},
        }

        def search(queries: Any) -> Any:
            return client.search(
                COLLECTION, list(queries), limit=k, search_params=setting, output_fields=["id"]
            )

        return Calls(
            batch=search,
            lone=lambda query: search([query]),
            batch_ids=ids_of,
            lone_ids=lambda result: ids_of(result)[0],
        )


if __name__ == "__main__":
    serve(MilvusPeer())
