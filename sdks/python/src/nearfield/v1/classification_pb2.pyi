from nearfield.v1 import attributes_pb2 as _attributes_pb2
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Classifications(_message.Message):
    __slots__ = ("labels", "votes", "voters")
    LABELS_FIELD_NUMBER: _ClassVar[int]
    VOTES_FIELD_NUMBER: _ClassVar[int]
    VOTERS_FIELD_NUMBER: _ClassVar[int]
    labels: _attributes_pb2.Attributes
    votes: bytes
    voters: bytes
    def __init__(self, labels: _Optional[_Union[_attributes_pb2.Attributes, _Mapping]] = ..., votes: _Optional[bytes] = ..., voters: _Optional[bytes] = ...) -> None: ...
