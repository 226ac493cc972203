"""The client of nearfield. `nearfield.aio` has the same calls for asyncio.

with nearfield.connect("127.0.0.1:7700") as db:
    songs = db.create_collection("songs", dimension=128, metric="cosine")
    songs.upsert(ids, vectors, {"year": years})
    hits = songs.search(vectors[0], k=10, filter="year >= 1990")
"""

from ._attributes import Attributes, AttributeValue
from ._blocking import Collection, Database, Graph, Jobs, connect
from ._channel import Tls
from ._classification import Classification, Classifications, Label
from ._clustering import Clustering
from ._errors import ErrorCode, NearfieldError, OverloadError
from ._filters import quote
from ._info import Calibration, CollectionInfo, MeasuredRecall, VerifyReport
from ._job_info import GcReport, GraphReport, ImportResult, Job, Progress
from ._results import BatchResult, DeleteResult, GraphPage, Hit, Rows, SearchPiece, WriteResult

__all__ = [
    "AttributeValue",
    "Attributes",
    "BatchResult",
    "Calibration",
    "Classification",
    "Classifications",
    "Clustering",
    "Collection",
    "CollectionInfo",
    "Database",
    "DeleteResult",
    "ErrorCode",
    "GcReport",
    "Graph",
    "GraphPage",
    "GraphReport",
    "Hit",
    "ImportResult",
    "Job",
    "Jobs",
    "Label",
    "MeasuredRecall",
    "NearfieldError",
    "OverloadError",
    "Progress",
    "Rows",
    "SearchPiece",
    "Tls",
    "VerifyReport",
    "WriteResult",
    "connect",
    "quote",
]
