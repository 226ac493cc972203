from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Optional as _Optional

DESCRIPTOR: _descriptor.FileDescriptor

class GraphSettings(_message.Message):
    __slots__ = ("k", "metric", "list_size", "sample_rate", "start", "seed", "partitions", "task_bytes")
    K_FIELD_NUMBER: _ClassVar[int]
    METRIC_FIELD_NUMBER: _ClassVar[int]
    LIST_SIZE_FIELD_NUMBER: _ClassVar[int]
    SAMPLE_RATE_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    PARTITIONS_FIELD_NUMBER: _ClassVar[int]
    TASK_BYTES_FIELD_NUMBER: _ClassVar[int]
    k: int
    metric: str
    list_size: int
    sample_rate: float
    start: str
    seed: int
    partitions: int
    task_bytes: int
    def __init__(self, k: _Optional[int] = ..., metric: _Optional[str] = ..., list_size: _Optional[int] = ..., sample_rate: _Optional[float] = ..., start: _Optional[str] = ..., seed: _Optional[int] = ..., partitions: _Optional[int] = ..., task_bytes: _Optional[int] = ...) -> None: ...

class GraphReport(_message.Message):
    __slots__ = ("snapshot", "rows", "k", "partitions", "rounds", "evaluations", "shuffle_bytes")
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    ROWS_FIELD_NUMBER: _ClassVar[int]
    K_FIELD_NUMBER: _ClassVar[int]
    PARTITIONS_FIELD_NUMBER: _ClassVar[int]
    ROUNDS_FIELD_NUMBER: _ClassVar[int]
    EVALUATIONS_FIELD_NUMBER: _ClassVar[int]
    SHUFFLE_BYTES_FIELD_NUMBER: _ClassVar[int]
    snapshot: str
    rows: int
    k: int
    partitions: int
    rounds: int
    evaluations: int
    shuffle_bytes: int
    def __init__(self, snapshot: _Optional[str] = ..., rows: _Optional[int] = ..., k: _Optional[int] = ..., partitions: _Optional[int] = ..., rounds: _Optional[int] = ..., evaluations: _Optional[int] = ..., shuffle_bytes: _Optional[int] = ...) -> None: ...
