"""Descriptions of collections, and the names of their settings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeVar

from ._errors import checked, invalid
from ._transport import Transport
from .v1 import attributes_pb2, collection_pb2, nearfield_pb2, rows_pb2

Metric = Literal["l2", "ip", "cosine", "l1", "lp"]
IdType = Literal["uint64", "string"]
AttributeType = Literal["integer", "float", "boolean", "string", "strings"]

METRICS = {
    "l2": rows_pb2.METRIC_L2,
    "ip": rows_pb2.METRIC_IP,
    "cosine": rows_pb2.METRIC_COSINE,
    "l1": rows_pb2.METRIC_L1,
    "lp": rows_pb2.METRIC_LP,
}
ID_TYPES = {"uint64": rows_pb2.ID_TYPE_UINT64, "string": rows_pb2.ID_TYPE_STRING}
ELEMENT_TYPES = {
    "float32": rows_pb2.ELEMENT_TYPE_FLOAT32,
    "float16": rows_pb2.ELEMENT_TYPE_FLOAT16,
    "uint8": rows_pb2.ELEMENT_TYPE_UINT8,
    "int8": rows_pb2.ELEMENT_TYPE_INT8,
}
ATTRIBUTE_TYPES = {
    "integer": attributes_pb2.ATTRIBUTE_TYPE_INTEGER,
    "float": attributes_pb2.ATTRIBUTE_TYPE_FLOAT,
    "boolean": attributes_pb2.ATTRIBUTE_TYPE_BOOLEAN,
    "string": attributes_pb2.ATTRIBUTE_TYPE_STRING,
    "strings": attributes_pb2.ATTRIBUTE_TYPE_STRING_LIST,
}

T = TypeVar("T")


@dataclass(frozen=True)
class Calibration:
    tuned: bool
    """Whether the queries were the user's, and not rows of the collection."""
    queries: int
    best_recall: float


@dataclass(frozen=True)
class MeasuredRecall:
    """What live queries got, found by repeating a sample of them exactly."""

    recall: float
    target: float
    queries: int


@dataclass(frozen=True)
class CollectionInfo:
    name: str
    snapshot: str
    count: int
    dimension: int
    metric: str
    rank: int | None
    """In a collection of subspaces, how many vectors each basis has."""
    p: float | None
    """Of the metric "lp"."""
    index: str
    """The spec in use. It is "Flat" while there are too few rows to train."""
    requested_index: str
    requested_bytes_per_vector: int | None
    element_type: str
    id_type: str
    codes_only: bool
    shards: int
    replicas: int
    segments: int
    attributes: dict[str, str]
    """The type of each, in the order in which they were first written."""
    backlog: int
    """Upserts and deletes that are in the log, and not yet in the segments."""
    bytes_per_vector: float
    stored_bytes: int
    search_params: list[str]
    """The names that a search's `params` may have."""
    calibration: Calibration | None
    measured_recall: MeasuredRecall | None


@dataclass(frozen=True)
class VerifyReport:
    objects: int
    bytes: int
    problems: list[str]
    """One line for each damaged or missing object."""


def choose(what: str, name: str, choices: Mapping[str, T]) -> T:
    if name not in choices:
        raise invalid(f"{what} is {name!r}; it must be one of {', '.join(choices)}")
    return choices[name]


def name_of(number: int, names: Mapping[str, int]) -> str:
    """A later server may send one that this release does not know."""
    return next((name for name, known in names.items() if known == number), "unknown")


def pack_settings(
    metric: Metric | None,
    index: str | None,
    id_type: IdType | None,
    shards: int | None,
    replicas: int | None,
    codes_only: bool | None,
    bytes_per_vector: int | None,
    rank: int | None,
    p: float | None,
) -> collection_pb2.CollectionSettings:
    return checked(
        collection_pb2.CollectionSettings,
        metric=None if metric is None else choose("metric", metric, METRICS),
        rank=rank,
        p=p,
        index=index,
        bytes_per_vector=bytes_per_vector,
        id_type=None if id_type is None else choose("id_type", id_type, ID_TYPES),
        shards=shards,
        replicas=replicas,
        codes_only=codes_only,  # type: ignore[arg-type]  # None is absent, as for any field
    )


def unpack_info(message: collection_pb2.Collection) -> CollectionInfo:
    settings, tuning, measured = message.settings, message.calibration, message.measured_recall
    return CollectionInfo(
        name=message.name,
        snapshot=message.snapshot,
        count=message.count,
        dimension=message.dimension,
        metric=name_of(settings.metric, METRICS),
        rank=settings.rank or None,
        p=settings.p or None,
        index=message.index,
        requested_index=settings.index,
        requested_bytes_per_vector=settings.bytes_per_vector or None,
        element_type=name_of(message.element_type, ELEMENT_TYPES),
        id_type=name_of(settings.id_type, ID_TYPES),
        codes_only=settings.codes_only,
        shards=settings.shards,
        replicas=settings.replicas,
        segments=message.segments,
        attributes={each.name: name_of(each.type, ATTRIBUTE_TYPES) for each in message.attributes},
        backlog=message.backlog,
        bytes_per_vector=message.bytes_per_vector,
        stored_bytes=message.stored_bytes,
        search_params=list(message.search_params),
        calibration=Calibration(tuning.tuned, tuning.queries, tuning.best_recall)
        if message.HasField("calibration")
        else None,
        measured_recall=MeasuredRecall(measured.recall, measured.target, measured.queries)
        if message.HasField("measured_recall")
        else None,
    )


async def describe(transport: Transport, name: str, *, ignore_backlog: bool) -> CollectionInfo:
    """As of the latest commit. Without the backlog in its count, the answer needs no searcher."""
    request = checked(nearfield_pb2.GetCollectionRequest, name=name, ignore_backlog=ignore_backlog)
    freshness = transport.seen.for_read(name, None, strong=True)
    answer = await transport.unary(request, nearfield_pb2.GetCollectionResponse)
    freshness.answered(answer.collection.snapshot)
    return unpack_info(answer.collection)
