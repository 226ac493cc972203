from nearfield.v1 import attributes_pb2 as _attributes_pb2
from nearfield.v1 import classification_pb2 as _classification_pb2
from nearfield.v1 import clustering_pb2 as _clustering_pb2
from nearfield.v1 import collection_pb2 as _collection_pb2
from nearfield.v1 import graph_pb2 as _graph_pb2
from nearfield.v1 import job_pb2 as _job_pb2
from nearfield.v1 import rows_pb2 as _rows_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class CreateCollectionRequest(_message.Message):
    __slots__ = ("name", "dimension", "settings")
    NAME_FIELD_NUMBER: _ClassVar[int]
    DIMENSION_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    name: str
    dimension: int
    settings: _collection_pb2.CollectionSettings
    def __init__(self, name: _Optional[str] = ..., dimension: _Optional[int] = ..., settings: _Optional[_Union[_collection_pb2.CollectionSettings, _Mapping]] = ...) -> None: ...

class CreateCollectionResponse(_message.Message):
    __slots__ = ("collection",)
    COLLECTION_FIELD_NUMBER: _ClassVar[int]
    collection: _collection_pb2.Collection
    def __init__(self, collection: _Optional[_Union[_collection_pb2.Collection, _Mapping]] = ...) -> None: ...

class GetCollectionRequest(_message.Message):
    __slots__ = ("name", "ignore_backlog")
    NAME_FIELD_NUMBER: _ClassVar[int]
    IGNORE_BACKLOG_FIELD_NUMBER: _ClassVar[int]
    name: str
    ignore_backlog: bool
    def __init__(self, name: _Optional[str] = ..., ignore_backlog: bool = ...) -> None: ...

class GetCollectionResponse(_message.Message):
    __slots__ = ("collection",)
    COLLECTION_FIELD_NUMBER: _ClassVar[int]
    collection: _collection_pb2.Collection
    def __init__(self, collection: _Optional[_Union[_collection_pb2.Collection, _Mapping]] = ...) -> None: ...

class ListCollectionsRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListCollectionsResponse(_message.Message):
    __slots__ = ("collections",)
    COLLECTIONS_FIELD_NUMBER: _ClassVar[int]
    collections: _containers.RepeatedCompositeFieldContainer[_collection_pb2.Collection]
    def __init__(self, collections: _Optional[_Iterable[_Union[_collection_pb2.Collection, _Mapping]]] = ...) -> None: ...

class DropCollectionRequest(_message.Message):
    __slots__ = ("name",)
    NAME_FIELD_NUMBER: _ClassVar[int]
    name: str
    def __init__(self, name: _Optional[str] = ...) -> None: ...

class DropCollectionResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class VerifyCollectionRequest(_message.Message):
    __slots__ = ("name",)
    NAME_FIELD_NUMBER: _ClassVar[int]
    name: str
    def __init__(self, name: _Optional[str] = ...) -> None: ...

class VerifyCollectionResponse(_message.Message):
    __slots__ = ("progress", "report")
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    REPORT_FIELD_NUMBER: _ClassVar[int]
    progress: _job_pb2.Progress
    report: VerifyReport
    def __init__(self, progress: _Optional[_Union[_job_pb2.Progress, _Mapping]] = ..., report: _Optional[_Union[VerifyReport, _Mapping]] = ...) -> None: ...

class VerifyReport(_message.Message):
    __slots__ = ("objects", "bytes", "problems")
    OBJECTS_FIELD_NUMBER: _ClassVar[int]
    BYTES_FIELD_NUMBER: _ClassVar[int]
    PROBLEMS_FIELD_NUMBER: _ClassVar[int]
    objects: int
    bytes: int
    problems: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, objects: _Optional[int] = ..., bytes: _Optional[int] = ..., problems: _Optional[_Iterable[str]] = ...) -> None: ...

class SearchRequest(_message.Message):
    __slots__ = ("collection", "queries", "k", "recall", "exact", "params", "allow_partial", "after", "first_query", "strong", "filter", "all_attributes", "attribute_names", "radius")
    class ParamsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: float
        def __init__(self, key: _Optional[str] = ..., value: _Optional[float] = ...) -> None: ...
    COLLECTION_FIELD_NUMBER: _ClassVar[int]
    QUERIES_FIELD_NUMBER: _ClassVar[int]
    K_FIELD_NUMBER: _ClassVar[int]
    RECALL_FIELD_NUMBER: _ClassVar[int]
    EXACT_FIELD_NUMBER: _ClassVar[int]
    PARAMS_FIELD_NUMBER: _ClassVar[int]
    ALLOW_PARTIAL_FIELD_NUMBER: _ClassVar[int]
    AFTER_FIELD_NUMBER: _ClassVar[int]
    FIRST_QUERY_FIELD_NUMBER: _ClassVar[int]
    STRONG_FIELD_NUMBER: _ClassVar[int]
    FILTER_FIELD_NUMBER: _ClassVar[int]
    ALL_ATTRIBUTES_FIELD_NUMBER: _ClassVar[int]
    ATTRIBUTE_NAMES_FIELD_NUMBER: _ClassVar[int]
    RADIUS_FIELD_NUMBER: _ClassVar[int]
    collection: str
    queries: _rows_pb2.Vectors
    k: int
    recall: float
    exact: bool
    params: _containers.ScalarMap[str, float]
    allow_partial: bool
    after: str
    first_query: int
    strong: bool
    filter: str
    all_attributes: bool
    attribute_names: _containers.RepeatedScalarFieldContainer[str]
    radius: float
    def __init__(self, collection: _Optional[str] = ..., queries: _Optional[_Union[_rows_pb2.Vectors, _Mapping]] = ..., k: _Optional[int] = ..., recall: _Optional[float] = ..., exact: bool = ..., params: _Optional[_Mapping[str, float]] = ..., allow_partial: bool = ..., after: _Optional[str] = ..., first_query: _Optional[int] = ..., strong: bool = ..., filter: _Optional[str] = ..., all_attributes: bool = ..., attribute_names: _Optional[_Iterable[str]] = ..., radius: _Optional[float] = ...) -> None: ...

class SearchResponse(_message.Message):
    __slots__ = ("hits", "expected_recall", "missing_shards", "attributes", "snapshot", "continues")
    HITS_FIELD_NUMBER: _ClassVar[int]
    EXPECTED_RECALL_FIELD_NUMBER: _ClassVar[int]
    MISSING_SHARDS_FIELD_NUMBER: _ClassVar[int]
    ATTRIBUTES_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    CONTINUES_FIELD_NUMBER: _ClassVar[int]
    hits: _rows_pb2.Hits
    expected_recall: float
    missing_shards: _containers.RepeatedScalarFieldContainer[int]
    attributes: _attributes_pb2.Attributes
    snapshot: str
    continues: bool
    def __init__(self, hits: _Optional[_Union[_rows_pb2.Hits, _Mapping]] = ..., expected_recall: _Optional[float] = ..., missing_shards: _Optional[_Iterable[int]] = ..., attributes: _Optional[_Union[_attributes_pb2.Attributes, _Mapping]] = ..., snapshot: _Optional[str] = ..., continues: bool = ...) -> None: ...

class StreamSearchRequest(_message.Message):
    __slots__ = ("search",)
    SEARCH_FIELD_NUMBER: _ClassVar[int]
    search: SearchRequest
    def __init__(self, search: _Optional[_Union[SearchRequest, _Mapping]] = ...) -> None: ...

class StreamSearchResponse(_message.Message):
    __slots__ = ("part", "more_attributes")
    PART_FIELD_NUMBER: _ClassVar[int]
    MORE_ATTRIBUTES_FIELD_NUMBER: _ClassVar[int]
    part: SearchResponse
    more_attributes: _attributes_pb2.Attributes
    def __init__(self, part: _Optional[_Union[SearchResponse, _Mapping]] = ..., more_attributes: _Optional[_Union[_attributes_pb2.Attributes, _Mapping]] = ...) -> None: ...

class ClassifyRequest(_message.Message):
    __slots__ = ("search", "attribute")
    SEARCH_FIELD_NUMBER: _ClassVar[int]
    ATTRIBUTE_FIELD_NUMBER: _ClassVar[int]
    search: SearchRequest
    attribute: str
    def __init__(self, search: _Optional[_Union[SearchRequest, _Mapping]] = ..., attribute: _Optional[str] = ...) -> None: ...

class ClassifyResponse(_message.Message):
    __slots__ = ("classifications", "expected_recall", "missing_shards", "snapshot")
    CLASSIFICATIONS_FIELD_NUMBER: _ClassVar[int]
    EXPECTED_RECALL_FIELD_NUMBER: _ClassVar[int]
    MISSING_SHARDS_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    classifications: _classification_pb2.Classifications
    expected_recall: float
    missing_shards: _containers.RepeatedScalarFieldContainer[int]
    snapshot: str
    def __init__(self, classifications: _Optional[_Union[_classification_pb2.Classifications, _Mapping]] = ..., expected_recall: _Optional[float] = ..., missing_shards: _Optional[_Iterable[int]] = ..., snapshot: _Optional[str] = ...) -> None: ...

class GetRowsRequest(_message.Message):
    __slots__ = ("collection", "ids", "after", "strong")
    COLLECTION_FIELD_NUMBER: _ClassVar[int]
    IDS_FIELD_NUMBER: _ClassVar[int]
    AFTER_FIELD_NUMBER: _ClassVar[int]
    STRONG_FIELD_NUMBER: _ClassVar[int]
    collection: str
    ids: _rows_pb2.Ids
    after: str
    strong: bool
    def __init__(self, collection: _Optional[str] = ..., ids: _Optional[_Union[_rows_pb2.Ids, _Mapping]] = ..., after: _Optional[str] = ..., strong: bool = ...) -> None: ...

class GetRowsResponse(_message.Message):
    __slots__ = ("rows", "snapshot")
    ROWS_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    rows: _rows_pb2.Rows
    snapshot: str
    def __init__(self, rows: _Optional[_Union[_rows_pb2.Rows, _Mapping]] = ..., snapshot: _Optional[str] = ...) -> None: ...

class ExportRowsRequest(_message.Message):
    __slots__ = ("collection", "filter", "after", "strong")
    COLLECTION_FIELD_NUMBER: _ClassVar[int]
    FILTER_FIELD_NUMBER: _ClassVar[int]
    AFTER_FIELD_NUMBER: _ClassVar[int]
    STRONG_FIELD_NUMBER: _ClassVar[int]
    collection: str
    filter: str
    after: str
    strong: bool
    def __init__(self, collection: _Optional[str] = ..., filter: _Optional[str] = ..., after: _Optional[str] = ..., strong: bool = ...) -> None: ...

class ExportRowsResponse(_message.Message):
    __slots__ = ("rows", "snapshot")
    ROWS_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    rows: _rows_pb2.Rows
    snapshot: str
    def __init__(self, rows: _Optional[_Union[_rows_pb2.Rows, _Mapping]] = ..., snapshot: _Optional[str] = ...) -> None: ...

class UpsertRequest(_message.Message):
    __slots__ = ("collection", "rows", "last", "after")
    COLLECTION_FIELD_NUMBER: _ClassVar[int]
    ROWS_FIELD_NUMBER: _ClassVar[int]
    LAST_FIELD_NUMBER: _ClassVar[int]
    AFTER_FIELD_NUMBER: _ClassVar[int]
    collection: str
    rows: _rows_pb2.Rows
    last: bool
    after: str
    def __init__(self, collection: _Optional[str] = ..., rows: _Optional[_Union[_rows_pb2.Rows, _Mapping]] = ..., last: bool = ..., after: _Optional[str] = ...) -> None: ...

class UpsertResponse(_message.Message):
    __slots__ = ("snapshot",)
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    snapshot: str
    def __init__(self, snapshot: _Optional[str] = ...) -> None: ...

class DeleteRequest(_message.Message):
    __slots__ = ("collection", "ids", "filter", "last", "after")
    COLLECTION_FIELD_NUMBER: _ClassVar[int]
    IDS_FIELD_NUMBER: _ClassVar[int]
    FILTER_FIELD_NUMBER: _ClassVar[int]
    LAST_FIELD_NUMBER: _ClassVar[int]
    AFTER_FIELD_NUMBER: _ClassVar[int]
    collection: str
    ids: _rows_pb2.Ids
    filter: str
    last: bool
    after: str
    def __init__(self, collection: _Optional[str] = ..., ids: _Optional[_Union[_rows_pb2.Ids, _Mapping]] = ..., filter: _Optional[str] = ..., last: bool = ..., after: _Optional[str] = ...) -> None: ...

class DeleteResponse(_message.Message):
    __slots__ = ("snapshot", "deleted")
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    DELETED_FIELD_NUMBER: _ClassVar[int]
    snapshot: str
    deleted: int
    def __init__(self, snapshot: _Optional[str] = ..., deleted: _Optional[int] = ...) -> None: ...

class UploadPartRequest(_message.Message):
    __slots__ = ("upload_id", "index", "data")
    UPLOAD_ID_FIELD_NUMBER: _ClassVar[int]
    INDEX_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    upload_id: str
    index: int
    data: bytes
    def __init__(self, upload_id: _Optional[str] = ..., index: _Optional[int] = ..., data: _Optional[bytes] = ...) -> None: ...

class UploadPartResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class StartImportRequest(_message.Message):
    __slots__ = ("collection", "files", "settings", "train", "id_column", "vector_column", "seed", "job_id", "attribute_types", "rows", "train_queries")
    class AttributeTypesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: _attributes_pb2.AttributeType
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[_attributes_pb2.AttributeType, str]] = ...) -> None: ...
    COLLECTION_FIELD_NUMBER: _ClassVar[int]
    FILES_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    TRAIN_FIELD_NUMBER: _ClassVar[int]
    ID_COLUMN_FIELD_NUMBER: _ClassVar[int]
    VECTOR_COLUMN_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    JOB_ID_FIELD_NUMBER: _ClassVar[int]
    ATTRIBUTE_TYPES_FIELD_NUMBER: _ClassVar[int]
    ROWS_FIELD_NUMBER: _ClassVar[int]
    TRAIN_QUERIES_FIELD_NUMBER: _ClassVar[int]
    collection: str
    files: _containers.RepeatedCompositeFieldContainer[_job_pb2.InputFile]
    settings: _collection_pb2.CollectionSettings
    train: _job_pb2.InputFile
    id_column: str
    vector_column: str
    seed: int
    job_id: str
    attribute_types: _containers.ScalarMap[str, _attributes_pb2.AttributeType]
    rows: int
    train_queries: _job_pb2.InputFile
    def __init__(self, collection: _Optional[str] = ..., files: _Optional[_Iterable[_Union[_job_pb2.InputFile, _Mapping]]] = ..., settings: _Optional[_Union[_collection_pb2.CollectionSettings, _Mapping]] = ..., train: _Optional[_Union[_job_pb2.InputFile, _Mapping]] = ..., id_column: _Optional[str] = ..., vector_column: _Optional[str] = ..., seed: _Optional[int] = ..., job_id: _Optional[str] = ..., attribute_types: _Optional[_Mapping[str, _attributes_pb2.AttributeType]] = ..., rows: _Optional[int] = ..., train_queries: _Optional[_Union[_job_pb2.InputFile, _Mapping]] = ...) -> None: ...

class StartImportResponse(_message.Message):
    __slots__ = ("job",)
    JOB_FIELD_NUMBER: _ClassVar[int]
    job: _job_pb2.Job
    def __init__(self, job: _Optional[_Union[_job_pb2.Job, _Mapping]] = ...) -> None: ...

class StartTuneRequest(_message.Message):
    __slots__ = ("collection", "queries", "job_id")
    COLLECTION_FIELD_NUMBER: _ClassVar[int]
    QUERIES_FIELD_NUMBER: _ClassVar[int]
    JOB_ID_FIELD_NUMBER: _ClassVar[int]
    collection: str
    queries: _rows_pb2.Vectors
    job_id: str
    def __init__(self, collection: _Optional[str] = ..., queries: _Optional[_Union[_rows_pb2.Vectors, _Mapping]] = ..., job_id: _Optional[str] = ...) -> None: ...

class StartTuneResponse(_message.Message):
    __slots__ = ("job",)
    JOB_FIELD_NUMBER: _ClassVar[int]
    job: _job_pb2.Job
    def __init__(self, job: _Optional[_Union[_job_pb2.Job, _Mapping]] = ...) -> None: ...

class StartCompactRequest(_message.Message):
    __slots__ = ("collection", "job_id")
    COLLECTION_FIELD_NUMBER: _ClassVar[int]
    JOB_ID_FIELD_NUMBER: _ClassVar[int]
    collection: str
    job_id: str
    def __init__(self, collection: _Optional[str] = ..., job_id: _Optional[str] = ...) -> None: ...

class StartCompactResponse(_message.Message):
    __slots__ = ("job",)
    JOB_FIELD_NUMBER: _ClassVar[int]
    job: _job_pb2.Job
    def __init__(self, job: _Optional[_Union[_job_pb2.Job, _Mapping]] = ...) -> None: ...

class StartReindexRequest(_message.Message):
    __slots__ = ("collection", "index", "shards", "replicas", "job_id", "train_queries", "train", "bytes_per_vector")
    COLLECTION_FIELD_NUMBER: _ClassVar[int]
    INDEX_FIELD_NUMBER: _ClassVar[int]
    SHARDS_FIELD_NUMBER: _ClassVar[int]
    REPLICAS_FIELD_NUMBER: _ClassVar[int]
    JOB_ID_FIELD_NUMBER: _ClassVar[int]
    TRAIN_QUERIES_FIELD_NUMBER: _ClassVar[int]
    TRAIN_FIELD_NUMBER: _ClassVar[int]
    BYTES_PER_VECTOR_FIELD_NUMBER: _ClassVar[int]
    collection: str
    index: str
    shards: int
    replicas: int
    job_id: str
    train_queries: _job_pb2.InputFile
    train: _job_pb2.InputFile
    bytes_per_vector: int
    def __init__(self, collection: _Optional[str] = ..., index: _Optional[str] = ..., shards: _Optional[int] = ..., replicas: _Optional[int] = ..., job_id: _Optional[str] = ..., train_queries: _Optional[_Union[_job_pb2.InputFile, _Mapping]] = ..., train: _Optional[_Union[_job_pb2.InputFile, _Mapping]] = ..., bytes_per_vector: _Optional[int] = ...) -> None: ...

class StartReindexResponse(_message.Message):
    __slots__ = ("job",)
    JOB_FIELD_NUMBER: _ClassVar[int]
    job: _job_pb2.Job
    def __init__(self, job: _Optional[_Union[_job_pb2.Job, _Mapping]] = ...) -> None: ...

class StartGraphRequest(_message.Message):
    __slots__ = ("collection", "settings", "job_id")
    COLLECTION_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    JOB_ID_FIELD_NUMBER: _ClassVar[int]
    collection: str
    settings: _graph_pb2.GraphSettings
    job_id: str
    def __init__(self, collection: _Optional[str] = ..., settings: _Optional[_Union[_graph_pb2.GraphSettings, _Mapping]] = ..., job_id: _Optional[str] = ...) -> None: ...

class StartGraphResponse(_message.Message):
    __slots__ = ("job",)
    JOB_FIELD_NUMBER: _ClassVar[int]
    job: _job_pb2.Job
    def __init__(self, job: _Optional[_Union[_job_pb2.Job, _Mapping]] = ...) -> None: ...

class ReadGraphRequest(_message.Message):
    __slots__ = ("job_id",)
    JOB_ID_FIELD_NUMBER: _ClassVar[int]
    job_id: str
    def __init__(self, job_id: _Optional[str] = ...) -> None: ...

class ReadGraphResponse(_message.Message):
    __slots__ = ("ids", "neighbours", "distances")
    IDS_FIELD_NUMBER: _ClassVar[int]
    NEIGHBOURS_FIELD_NUMBER: _ClassVar[int]
    DISTANCES_FIELD_NUMBER: _ClassVar[int]
    ids: _rows_pb2.Ids
    neighbours: _rows_pb2.Ids
    distances: bytes
    def __init__(self, ids: _Optional[_Union[_rows_pb2.Ids, _Mapping]] = ..., neighbours: _Optional[_Union[_rows_pb2.Ids, _Mapping]] = ..., distances: _Optional[bytes] = ...) -> None: ...

class DropGraphRequest(_message.Message):
    __slots__ = ("job_id",)
    JOB_ID_FIELD_NUMBER: _ClassVar[int]
    job_id: str
    def __init__(self, job_id: _Optional[str] = ...) -> None: ...

class DropGraphResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class StartGcRequest(_message.Message):
    __slots__ = ("grace_ms", "job_id")
    GRACE_MS_FIELD_NUMBER: _ClassVar[int]
    JOB_ID_FIELD_NUMBER: _ClassVar[int]
    grace_ms: int
    job_id: str
    def __init__(self, grace_ms: _Optional[int] = ..., job_id: _Optional[str] = ...) -> None: ...

class StartGcResponse(_message.Message):
    __slots__ = ("job",)
    JOB_FIELD_NUMBER: _ClassVar[int]
    job: _job_pb2.Job
    def __init__(self, job: _Optional[_Union[_job_pb2.Job, _Mapping]] = ...) -> None: ...

class GetJobRequest(_message.Message):
    __slots__ = ("id",)
    ID_FIELD_NUMBER: _ClassVar[int]
    id: str
    def __init__(self, id: _Optional[str] = ...) -> None: ...

class GetJobResponse(_message.Message):
    __slots__ = ("job",)
    JOB_FIELD_NUMBER: _ClassVar[int]
    job: _job_pb2.Job
    def __init__(self, job: _Optional[_Union[_job_pb2.Job, _Mapping]] = ...) -> None: ...

class ListJobsRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListJobsResponse(_message.Message):
    __slots__ = ("jobs",)
    JOBS_FIELD_NUMBER: _ClassVar[int]
    jobs: _containers.RepeatedCompositeFieldContainer[_job_pb2.Job]
    def __init__(self, jobs: _Optional[_Iterable[_Union[_job_pb2.Job, _Mapping]]] = ...) -> None: ...

class WatchJobRequest(_message.Message):
    __slots__ = ("id",)
    ID_FIELD_NUMBER: _ClassVar[int]
    id: str
    def __init__(self, id: _Optional[str] = ...) -> None: ...

class WatchJobResponse(_message.Message):
    __slots__ = ("progress", "job")
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    JOB_FIELD_NUMBER: _ClassVar[int]
    progress: _job_pb2.Progress
    job: _job_pb2.Job
    def __init__(self, progress: _Optional[_Union[_job_pb2.Progress, _Mapping]] = ..., job: _Optional[_Union[_job_pb2.Job, _Mapping]] = ...) -> None: ...

class CancelJobRequest(_message.Message):
    __slots__ = ("id",)
    ID_FIELD_NUMBER: _ClassVar[int]
    id: str
    def __init__(self, id: _Optional[str] = ...) -> None: ...

class CancelJobResponse(_message.Message):
    __slots__ = ("job",)
    JOB_FIELD_NUMBER: _ClassVar[int]
    job: _job_pb2.Job
    def __init__(self, job: _Optional[_Union[_job_pb2.Job, _Mapping]] = ...) -> None: ...

class RetryJobRequest(_message.Message):
    __slots__ = ("id",)
    ID_FIELD_NUMBER: _ClassVar[int]
    id: str
    def __init__(self, id: _Optional[str] = ...) -> None: ...

class RetryJobResponse(_message.Message):
    __slots__ = ("job",)
    JOB_FIELD_NUMBER: _ClassVar[int]
    job: _job_pb2.Job
    def __init__(self, job: _Optional[_Union[_job_pb2.Job, _Mapping]] = ...) -> None: ...

class GetClusterRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class GetClusterResponse(_message.Message):
    __slots__ = ("searchers", "loads")
    SEARCHERS_FIELD_NUMBER: _ClassVar[int]
    LOADS_FIELD_NUMBER: _ClassVar[int]
    searchers: _containers.RepeatedCompositeFieldContainer[Searcher]
    loads: _containers.RepeatedCompositeFieldContainer[ShardLoad]
    def __init__(self, searchers: _Optional[_Iterable[_Union[Searcher, _Mapping]]] = ..., loads: _Optional[_Iterable[_Union[ShardLoad, _Mapping]]] = ...) -> None: ...

class Searcher(_message.Message):
    __slots__ = ("id", "address", "draining", "held")
    ID_FIELD_NUMBER: _ClassVar[int]
    ADDRESS_FIELD_NUMBER: _ClassVar[int]
    DRAINING_FIELD_NUMBER: _ClassVar[int]
    HELD_FIELD_NUMBER: _ClassVar[int]
    id: str
    address: str
    draining: bool
    held: _containers.RepeatedCompositeFieldContainer[HeldShards]
    def __init__(self, id: _Optional[str] = ..., address: _Optional[str] = ..., draining: bool = ..., held: _Optional[_Iterable[_Union[HeldShards, _Mapping]]] = ...) -> None: ...

class HeldShards(_message.Message):
    __slots__ = ("collection", "shards")
    COLLECTION_FIELD_NUMBER: _ClassVar[int]
    SHARDS_FIELD_NUMBER: _ClassVar[int]
    collection: str
    shards: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, collection: _Optional[str] = ..., shards: _Optional[_Iterable[int]] = ...) -> None: ...

class ShardLoad(_message.Message):
    __slots__ = ("collection", "queries", "shard_queries")
    COLLECTION_FIELD_NUMBER: _ClassVar[int]
    QUERIES_FIELD_NUMBER: _ClassVar[int]
    SHARD_QUERIES_FIELD_NUMBER: _ClassVar[int]
    collection: str
    queries: int
    shard_queries: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, collection: _Optional[str] = ..., queries: _Optional[int] = ..., shard_queries: _Optional[_Iterable[int]] = ...) -> None: ...
