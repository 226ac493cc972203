from nearfield.v1 import attributes_pb2 as _attributes_pb2
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Metric(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    METRIC_UNSPECIFIED: _ClassVar[Metric]
    METRIC_L2: _ClassVar[Metric]
    METRIC_IP: _ClassVar[Metric]
    METRIC_COSINE: _ClassVar[Metric]
    METRIC_L1: _ClassVar[Metric]
    METRIC_LP: _ClassVar[Metric]

class ElementType(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    ELEMENT_TYPE_UNSPECIFIED: _ClassVar[ElementType]
    ELEMENT_TYPE_FLOAT32: _ClassVar[ElementType]
    ELEMENT_TYPE_FLOAT16: _ClassVar[ElementType]
    ELEMENT_TYPE_UINT8: _ClassVar[ElementType]
    ELEMENT_TYPE_INT8: _ClassVar[ElementType]

class IdType(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    ID_TYPE_UNSPECIFIED: _ClassVar[IdType]
    ID_TYPE_UINT64: _ClassVar[IdType]
    ID_TYPE_STRING: _ClassVar[IdType]
METRIC_UNSPECIFIED: Metric
METRIC_L2: Metric
METRIC_IP: Metric
METRIC_COSINE: Metric
METRIC_L1: Metric
METRIC_LP: Metric
ELEMENT_TYPE_UNSPECIFIED: ElementType
ELEMENT_TYPE_FLOAT32: ElementType
ELEMENT_TYPE_FLOAT16: ElementType
ELEMENT_TYPE_UINT8: ElementType
ELEMENT_TYPE_INT8: ElementType
ID_TYPE_UNSPECIFIED: IdType
ID_TYPE_UINT64: IdType
ID_TYPE_STRING: IdType

class Vectors(_message.Message):
    __slots__ = ("element_type", "dimension", "data", "rank")
    ELEMENT_TYPE_FIELD_NUMBER: _ClassVar[int]
    DIMENSION_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    RANK_FIELD_NUMBER: _ClassVar[int]
    element_type: ElementType
    dimension: int
    data: bytes
    rank: int
    def __init__(self, element_type: _Optional[_Union[ElementType, str]] = ..., dimension: _Optional[int] = ..., data: _Optional[bytes] = ..., rank: _Optional[int] = ...) -> None: ...

class Ids(_message.Message):
    __slots__ = ("type", "numbers", "text")
    TYPE_FIELD_NUMBER: _ClassVar[int]
    NUMBERS_FIELD_NUMBER: _ClassVar[int]
    TEXT_FIELD_NUMBER: _ClassVar[int]
    type: IdType
    numbers: bytes
    text: bytes
    def __init__(self, type: _Optional[_Union[IdType, str]] = ..., numbers: _Optional[bytes] = ..., text: _Optional[bytes] = ...) -> None: ...

class Rows(_message.Message):
    __slots__ = ("ids", "vectors", "attributes")
    IDS_FIELD_NUMBER: _ClassVar[int]
    VECTORS_FIELD_NUMBER: _ClassVar[int]
    ATTRIBUTES_FIELD_NUMBER: _ClassVar[int]
    ids: Ids
    vectors: Vectors
    attributes: _attributes_pb2.Attributes
    def __init__(self, ids: _Optional[_Union[Ids, _Mapping]] = ..., vectors: _Optional[_Union[Vectors, _Mapping]] = ..., attributes: _Optional[_Union[_attributes_pb2.Attributes, _Mapping]] = ...) -> None: ...

class Hits(_message.Message):
    __slots__ = ("offsets", "distances", "ids")
    OFFSETS_FIELD_NUMBER: _ClassVar[int]
    DISTANCES_FIELD_NUMBER: _ClassVar[int]
    IDS_FIELD_NUMBER: _ClassVar[int]
    offsets: bytes
    distances: bytes
    ids: Ids
    def __init__(self, offsets: _Optional[bytes] = ..., distances: _Optional[bytes] = ..., ids: _Optional[_Union[Ids, _Mapping]] = ...) -> None: ...

class Failure(_message.Message):
    __slots__ = ("code", "message", "overloaded")
    CODE_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    OVERLOADED_FIELD_NUMBER: _ClassVar[int]
    code: int
    message: str
    overloaded: bool
    def __init__(self, code: _Optional[int] = ..., message: _Optional[str] = ..., overloaded: bool = ...) -> None: ...
