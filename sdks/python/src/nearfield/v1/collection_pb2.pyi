from nearfield.v1 import attributes_pb2 as _attributes_pb2
from nearfield.v1 import rows_pb2 as _rows_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class CollectionSettings(_message.Message):
    __slots__ = ("metric", "index", "id_type", "shards", "replicas", "codes_only", "bytes_per_vector", "rank", "p")
    METRIC_FIELD_NUMBER: _ClassVar[int]
    INDEX_FIELD_NUMBER: _ClassVar[int]
    ID_TYPE_FIELD_NUMBER: _ClassVar[int]
    SHARDS_FIELD_NUMBER: _ClassVar[int]
    REPLICAS_FIELD_NUMBER: _ClassVar[int]
    CODES_ONLY_FIELD_NUMBER: _ClassVar[int]
    BYTES_PER_VECTOR_FIELD_NUMBER: _ClassVar[int]
    RANK_FIELD_NUMBER: _ClassVar[int]
    P_FIELD_NUMBER: _ClassVar[int]
    metric: _rows_pb2.Metric
    index: str
    id_type: _rows_pb2.IdType
    shards: int
    replicas: int
    codes_only: bool
    bytes_per_vector: int
    rank: int
    p: float
    def __init__(self, metric: _Optional[_Union[_rows_pb2.Metric, str]] = ..., index: _Optional[str] = ..., id_type: _Optional[_Union[_rows_pb2.IdType, str]] = ..., shards: _Optional[int] = ..., replicas: _Optional[int] = ..., codes_only: bool = ..., bytes_per_vector: _Optional[int] = ..., rank: _Optional[int] = ..., p: _Optional[float] = ...) -> None: ...

class Collection(_message.Message):
    __slots__ = ("name", "snapshot", "count", "dimension", "settings", "index", "element_type", "segments", "bytes_per_vector", "stored_bytes", "search_params", "calibration", "attributes", "backlog", "measured_recall")
    NAME_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    DIMENSION_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_FIELD_NUMBER: _ClassVar[int]
    INDEX_FIELD_NUMBER: _ClassVar[int]
    ELEMENT_TYPE_FIELD_NUMBER: _ClassVar[int]
    SEGMENTS_FIELD_NUMBER: _ClassVar[int]
    BYTES_PER_VECTOR_FIELD_NUMBER: _ClassVar[int]
    STORED_BYTES_FIELD_NUMBER: _ClassVar[int]
    SEARCH_PARAMS_FIELD_NUMBER: _ClassVar[int]
    CALIBRATION_FIELD_NUMBER: _ClassVar[int]
    ATTRIBUTES_FIELD_NUMBER: _ClassVar[int]
    BACKLOG_FIELD_NUMBER: _ClassVar[int]
    MEASURED_RECALL_FIELD_NUMBER: _ClassVar[int]
    name: str
    snapshot: str
    count: int
    dimension: int
    settings: CollectionSettings
    index: str
    element_type: _rows_pb2.ElementType
    segments: int
    bytes_per_vector: float
    stored_bytes: int
    search_params: _containers.RepeatedScalarFieldContainer[str]
    calibration: Calibration
    attributes: _containers.RepeatedCompositeFieldContainer[_attributes_pb2.AttributeInfo]
    backlog: int
    measured_recall: MeasuredRecall
    def __init__(self, name: _Optional[str] = ..., snapshot: _Optional[str] = ..., count: _Optional[int] = ..., dimension: _Optional[int] = ..., settings: _Optional[_Union[CollectionSettings, _Mapping]] = ..., index: _Optional[str] = ..., element_type: _Optional[_Union[_rows_pb2.ElementType, str]] = ..., segments: _Optional[int] = ..., bytes_per_vector: _Optional[float] = ..., stored_bytes: _Optional[int] = ..., search_params: _Optional[_Iterable[str]] = ..., calibration: _Optional[_Union[Calibration, _Mapping]] = ..., attributes: _Optional[_Iterable[_Union[_attributes_pb2.AttributeInfo, _Mapping]]] = ..., backlog: _Optional[int] = ..., measured_recall: _Optional[_Union[MeasuredRecall, _Mapping]] = ...) -> None: ...

class MeasuredRecall(_message.Message):
    __slots__ = ("recall", "target", "queries")
    RECALL_FIELD_NUMBER: _ClassVar[int]
    TARGET_FIELD_NUMBER: _ClassVar[int]
    QUERIES_FIELD_NUMBER: _ClassVar[int]
    recall: float
    target: float
    queries: int
    def __init__(self, recall: _Optional[float] = ..., target: _Optional[float] = ..., queries: _Optional[int] = ...) -> None: ...

class Calibration(_message.Message):
    __slots__ = ("tuned", "queries", "best_recall")
    TUNED_FIELD_NUMBER: _ClassVar[int]
    QUERIES_FIELD_NUMBER: _ClassVar[int]
    BEST_RECALL_FIELD_NUMBER: _ClassVar[int]
    tuned: bool
    queries: int
    best_recall: float
    def __init__(self, tuned: bool = ..., queries: _Optional[int] = ..., best_recall: _Optional[float] = ...) -> None: ...
