from nearfield.v1 import rows_pb2 as _rows_pb2
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ClusterRowsRequest(_message.Message):
    __slots__ = ("collection", "radius", "relative_radius", "scale", "min_size", "reassign", "metric", "filter", "points", "after", "strong")
    COLLECTION_FIELD_NUMBER: _ClassVar[int]
    RADIUS_FIELD_NUMBER: _ClassVar[int]
    RELATIVE_RADIUS_FIELD_NUMBER: _ClassVar[int]
    SCALE_FIELD_NUMBER: _ClassVar[int]
    MIN_SIZE_FIELD_NUMBER: _ClassVar[int]
    REASSIGN_FIELD_NUMBER: _ClassVar[int]
    METRIC_FIELD_NUMBER: _ClassVar[int]
    FILTER_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    AFTER_FIELD_NUMBER: _ClassVar[int]
    STRONG_FIELD_NUMBER: _ClassVar[int]
    collection: str
    radius: float
    relative_radius: float
    scale: float
    min_size: int
    reassign: bool
    metric: str
    filter: str
    points: _rows_pb2.Vectors
    after: str
    strong: bool
    def __init__(self, collection: _Optional[str] = ..., radius: _Optional[float] = ..., relative_radius: _Optional[float] = ..., scale: _Optional[float] = ..., min_size: _Optional[int] = ..., reassign: bool = ..., metric: _Optional[str] = ..., filter: _Optional[str] = ..., points: _Optional[_Union[_rows_pb2.Vectors, _Mapping]] = ..., after: _Optional[str] = ..., strong: bool = ...) -> None: ...

class ClusterRowsResponse(_message.Message):
    __slots__ = ("ids", "labels", "point_labels", "report")
    IDS_FIELD_NUMBER: _ClassVar[int]
    LABELS_FIELD_NUMBER: _ClassVar[int]
    POINT_LABELS_FIELD_NUMBER: _ClassVar[int]
    REPORT_FIELD_NUMBER: _ClassVar[int]
    ids: _rows_pb2.Ids
    labels: bytes
    point_labels: bytes
    report: ClusterReport
    def __init__(self, ids: _Optional[_Union[_rows_pb2.Ids, _Mapping]] = ..., labels: _Optional[bytes] = ..., point_labels: _Optional[bytes] = ..., report: _Optional[_Union[ClusterReport, _Mapping]] = ...) -> None: ...

class ClusterReport(_message.Message):
    __slots__ = ("snapshot", "radius", "clusters", "groups", "outliers")
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    RADIUS_FIELD_NUMBER: _ClassVar[int]
    CLUSTERS_FIELD_NUMBER: _ClassVar[int]
    GROUPS_FIELD_NUMBER: _ClassVar[int]
    OUTLIERS_FIELD_NUMBER: _ClassVar[int]
    snapshot: str
    radius: float
    clusters: int
    groups: int
    outliers: int
    def __init__(self, snapshot: _Optional[str] = ..., radius: _Optional[float] = ..., clusters: _Optional[int] = ..., groups: _Optional[int] = ..., outliers: _Optional[int] = ...) -> None: ...
