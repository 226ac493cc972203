import os
from collections.abc import Iterable, Mapping
from typing import Self, TypedDict, Unpack

from ._collection import Collection
from ._errors import checked, invalid
from ._info import (
    ATTRIBUTE_TYPES,
    AttributeType,
    CollectionInfo,
    IdType,
    Metric,
    choose,
    describe,
    pack_settings,
    unpack_info,
)
from ._job_info import GcReport, ImportResult, Job, OnProgress
from ._jobs import Jobs, accept_job, finish_job, new_id, outcome
from ._transport import Patience, Transport
from ._uploads import File, hand_over
from .v1 import collection_pb2
from .v1 import nearfield_pb2 as pb

_CONNECT_TIMEOUT_SECONDS = 10


class ImportOptions(TypedDict, total=False):
    """See `Database.start_import`."""

    metric: Metric | None
    rank: int | None
    p: float | None
    index: str | None
    bytes_per_vector: int | None
    id_type: IdType | None
    shards: int | None
    replicas: int | None
    codes_only: bool | None
    id_column: str | int | None
    vector_column: str | int | None
    attribute_types: Mapping[str, AttributeType] | None
    rows: int | None
    seed: int
    train: File | None
    train_queries: File | None
    on_progress: OnProgress


class Database:
    """A connection. It can be shared by any number of tasks."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self.jobs = Jobs(transport)

    async def create_collection(
        self,
        name: str,
        dimension: int,
        *,
        metric: Metric | None = None,
        rank: int | None = None,
        p: float | None = None,
        index: str = "auto",
        bytes_per_vector: int | None = None,
        id_type: IdType = "uint64",
        shards: int = 1,
        replicas: int = 1,
        codes_only: bool = False,
    ) -> Collection:
        """Creates an empty collection. The metric is by default "l2".

        With a `rank`, its rows are subspaces, and the metric is "l1" or, with a `p`, "lp".
        """
        settings = pack_settings(
            metric, index, id_type, shards, replicas, codes_only, bytes_per_vector, rank, p
        )
        request = checked(
            pb.CreateCollectionRequest, name=name, dimension=dimension, settings=settings
        )
        self._saw((await self._transport.unary(request, pb.CreateCollectionResponse)).collection)
        return Collection(self._transport, name)

    async def collection(self, name: str) -> Collection:
        """Opens one that exists."""
        await describe(self._transport, name, ignore_backlog=True)
        return Collection(self._transport, name)

    async def import_files(
        self, name: str, files: File | Iterable[File], **options: Unpack[ImportOptions]
    ) -> ImportResult:
        """As `start_import`, and returns when the rows are searchable."""
        job = await self.start_import(name, files, **options)
        ended = await finish_job(self._transport, job.id, options.get("on_progress"))
        return outcome(ended.result)

    async def start_import(
        self,
        name: str,
        files: File | Iterable[File],
        *,
        metric: Metric | None = None,
        rank: int | None = None,
        p: float | None = None,
        index: str | None = None,
        bytes_per_vector: int | None = None,
        id_type: IdType | None = None,
        shards: int | None = None,
        replicas: int | None = None,
        codes_only: bool | None = None,
        id_column: str | int | None = None,
        vector_column: str | int | None = None,
        attribute_types: Mapping[str, AttributeType] | None = None,
        rows: int | None = None,
        seed: int = 0,
        train: File | None = None,
        train_queries: File | None = None,
        on_progress: OnProgress = None,
    ) -> Job:
        """Starts a job that creates the collection from files, or appends to it: all or nothing.

        Local files are uploaded first. The server reads `s3://` and `generated:` ones itself.
        """
        request = checked(
            pb.StartImportRequest,
            collection=name,
            settings=pack_settings(
                metric, index, id_type, shards, replicas, codes_only, bytes_per_vector, rank, p
            ),
            id_column=None if id_column is None else str(id_column),
            vector_column=None if vector_column is None else str(vector_column),
            attribute_types={
                column: choose(f"the type of {column!r}", kind, ATTRIBUTE_TYPES)
                for column, kind in (attribute_types or {}).items()
            },
            rows=rows,
            seed=seed,
            job_id=new_id("job"),
        )
        for file in [files] if isinstance(files, str | os.PathLike) else files:
            request.files.append(await hand_over(self._transport, file, on_progress, rows))
        if not request.files:
            raise invalid("an import needs at least one file")
        for field, extra in ((request.train, train), (request.train_queries, train_queries)):
            if extra is not None:
                field.CopyFrom(await hand_over(self._transport, extra, on_progress))
        answer = await self._transport.unary(request, pb.StartImportResponse)
        return accept_job(self._transport, answer.job)

    async def list(self) -> list[CollectionInfo]:
        """In order of name."""
        request = pb.ListCollectionsRequest()
        answer = await self._transport.unary(request, pb.ListCollectionsResponse)
        return [self._saw(collection) for collection in answer.collections]

    async def drop(self, name: str) -> None:
        """Deletes a collection and its data."""
        request = checked(pb.DropCollectionRequest, name=name)
        try:
            await self._transport.unary(request, pb.DropCollectionResponse)
        finally:
            self._transport.seen.drop(name)

    async def gc(self, *, grace_seconds: float | None = None) -> GcReport:
        """Deletes the objects that no reader that started within the grace period can need."""
        grace_ms = None if grace_seconds is None else round(grace_seconds * 1000)
        request = checked(pb.StartGcRequest, grace_ms=grace_ms, job_id=new_id("job"))
        await self._transport.unary(request, pb.StartGcResponse)
        return outcome((await finish_job(self._transport, request.job_id, None)).collected)

    async def close(self) -> None:
        """Calls that are under way fail or, under asyncio, are cancelled."""
        await self._transport.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    def _saw(self, collection: collection_pb2.Collection) -> CollectionInfo:
        self._transport.seen.add(collection.name, collection.snapshot)
        return unpack_info(collection)


async def open_database(transport: Transport) -> Database:
    once = Patience(transport.patience.timeout or _CONNECT_TIMEOUT_SECONDS, retries=0)
    try:
        await transport.unary(pb.GetClusterRequest(), pb.GetClusterResponse, once)
    except BaseException:
        await transport.close()
        raise
    return Database(transport)
