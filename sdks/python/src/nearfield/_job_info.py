"""Descriptions of jobs."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from ._errors import NearfieldError, reported
from ._info import CollectionInfo, name_of, unpack_info
from .v1 import job_pb2

_STATES = {
    "running": job_pb2.JOB_STATE_RUNNING,
    "cancelling": job_pb2.JOB_STATE_CANCELLING,
    "succeeded": job_pb2.JOB_STATE_SUCCEEDED,
    "failed": job_pb2.JOB_STATE_FAILED,
    "cancelled": job_pb2.JOB_STATE_CANCELLED,
}


@dataclass(frozen=True)
class Progress:
    step: str
    """Such as "upload", "train" or "map"."""
    done: float
    total: float | None
    unit: str
    """Of `done` and `total`: "rows", "bytes" or "steps"."""


OnProgress = Callable[[Progress], object] | None


@dataclass(frozen=True)
class ImportResult:
    rows: int
    replaced: int
    """Rows that a later row with the same id replaced."""
    warnings: list[str]
    info: CollectionInfo


@dataclass(frozen=True)
class GcReport:
    objects: int
    bytes: int


@dataclass(frozen=True)
class GraphReport:
    snapshot: str
    """The state of the collection that the graph describes."""
    rows: int
    k: int
    """min(k, rows - 1)."""
    partitions: int
    rounds: int
    evaluations: int
    shuffle_bytes: int


@dataclass(frozen=True)
class Job:
    """A long change to a collection. It is recorded in the store, and outlives every process."""

    id: str
    kind: str
    collection: str
    state: str
    """One of "running", "cancelling", "succeeded", "failed" and "cancelled"."""
    attempt: int
    created_at: datetime
    ended_at: datetime | None
    progress: Progress | None
    error: NearfieldError | None
    """Why it failed."""
    result: ImportResult | None
    """What it did, once it has succeeded. A gc has `collected` instead, and a graph `graph`."""
    collected: GcReport | None
    graph: GraphReport | None


def unpack_progress(message: job_pb2.Progress) -> Progress:
    total = message.total if message.HasField("total") else None
    return Progress(message.step, message.done, total, message.unit)


def unpack_job(job: job_pb2.Job) -> Job:
    has, error, result, graph = job.HasField, job.error, job.result, job.graph
    return Job(
        id=job.id,
        kind=job.kind,
        collection=job.collection,
        state=name_of(job.state, _STATES),
        attempt=job.attempt,
        created_at=datetime.fromisoformat(job.created_at),
        ended_at=datetime.fromisoformat(job.ended_at) if has("ended_at") else None,
        progress=unpack_progress(job.progress) if has("progress") else None,
        error=reported(error.code, error.message, error.overloaded) if has("error") else None,
        result=ImportResult(
            result.rows, result.replaced, list(result.warnings), unpack_info(result.collection)
        )
        if has("result")
        else None,
        collected=GcReport(job.collected.objects, job.collected.bytes)
        if has("collected")
        else None,
        graph=GraphReport(
            graph.snapshot,
            graph.rows,
            graph.k,
            graph.partitions,
            graph.rounds,
            graph.evaluations,
            graph.shuffle_bytes,
        )
        if has("graph")
        else None,
    )
