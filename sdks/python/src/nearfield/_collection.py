import math
import re
from collections.abc import AsyncGenerator, Mapping, Sequence
from contextlib import aclosing
from typing import Literal, TypedDict, Unpack

from numpy.typing import ArrayLike

from ._arrays import Ids, IdsLike, cut, pack_vectors, to_vectors
from ._attributes import AttributesLike
from ._channel import MAX_MESSAGE_BYTES
from ._classification import Classification, Classifications, run_classify
from ._clustering import Clustering, unpack_clustering
from ._errors import NearfieldError, checked, invalid
from ._graph import Graph
from ._info import CollectionInfo, VerifyReport, describe
from ._job_info import OnProgress, unpack_progress
from ._jobs import finish_job, new_id, outcome
from ._results import BatchResult, DeleteResult, Hit, Rows, SearchPiece, WriteResult, unpack_rows
from ._search import PIECE_BYTES, run_search, stream_search
from ._transport import Transport
from ._uploads import File, hand_over
from ._writes import delete_requests, upsert_requests, write
from .v1 import clustering_pb2, graph_pb2, rows_pb2
from .v1 import nearfield_pb2 as pb

_DEFAULT_K = 10
_ID_BYTES = 8
_MOST_TUNE_BYTES = MAX_MESSAGE_BYTES - 2**16


class SearchOptions(TypedDict, total=False):
    """Give at most one of `recall`, `exact` and `params`."""

    recall: float | None
    """The k-recall@k to aim for. Default: 0.95."""
    exact: bool
    params: Mapping[str, float] | None
    """The index's own, such as `{"nprobe": 32}`."""
    filter: str | None
    after: str | None
    """The `snapshot` of another connection's write, which the answer must not be older than."""
    strong: bool
    """See every write that has been acknowledged to anyone."""


class Collection:
    def __init__(self, transport: Transport, name: str) -> None:
        self._transport = transport
        self.name = name

    async def search(
        self,
        vector: ArrayLike,
        k: int | None = None,
        *,
        radius: float | None = None,
        attributes: bool | Sequence[str] = True,
        **options: Unpack[SearchOptions],
    ) -> list[Hit]:
        """The `k` nearest rows (default: 10), or all within `radius`, ordered by (distance, id).

        A radius is inclusive, and is searched exactly unless `recall` or `params` is given.
        """
        request = self._search_request(attributes, options, k, radius)
        query = to_vectors(vector, "the query", axes=1)
        return (await run_search(self._transport, request, query))[0]

    async def search_batch(
        self,
        queries: ArrayLike,
        k: int | None = None,
        *,
        radius: float | None = None,
        attributes: bool | Sequence[str] = False,
        allow_partial: bool = False,
        **options: Unpack[SearchOptions],
    ) -> BatchResult:
        """The same for each row of a matrix, of any size, and several times faster for each.

        With `allow_partial`, shards that have no live replica are left out, and listed.
        """
        request = self._search_request(attributes, options, k, radius, allow_partial)
        return await run_search(self._transport, request, to_vectors(queries, "the queries"))

    async def search_stream(
        self,
        queries: ArrayLike,
        k: int | None = None,
        *,
        radius: float | None = None,
        attributes: bool | Sequence[str] = False,
        allow_partial: bool = False,
        **options: Unpack[SearchOptions],
    ) -> AsyncGenerator[SearchPiece, None]:
        """The answer of `search_batch` in pieces of bounded size, as fast as they are read."""
        request = self._search_request(attributes, options, k, radius, allow_partial)
        matrix = to_vectors(queries, "the queries")
        async with aclosing(stream_search(self._transport, request, matrix)) as pieces:
            async for piece in pieces:
                yield piece

    async def classify(
        self,
        vector: ArrayLike,
        attribute: str,
        k: int | None = None,
        *,
        radius: float | None = None,
        **options: Unpack[SearchOptions],
    ) -> Classification:
        """The majority vote, on one attribute, of the rows that `search` would find."""
        query = to_vectors(vector, "the query", axes=1)
        return (await self.classify_batch(query, attribute, k, radius=radius, **options))[0]

    async def classify_batch(
        self,
        queries: ArrayLike,
        attribute: str,
        k: int | None = None,
        *,
        radius: float | None = None,
        allow_partial: bool = False,
        **options: Unpack[SearchOptions],
    ) -> Classifications:
        """The same for each row of a matrix. `allow_partial` is as for `search_batch`."""
        search = self._search_request(False, options, k, radius, allow_partial)
        request = checked(pb.ClassifyRequest, search=search, attribute=attribute)
        return await run_classify(self._transport, request, to_vectors(queries, "the queries"))

    async def get(self, ids: IdsLike, *, after: str | None = None, strong: bool = False) -> Rows:
        """The rows of those ids that have one, in the order in which they were asked for."""
        wanted = await self._ids(ids)
        freshness = self._transport.seen.for_read(self.name, after, strong)
        pieces: list[rows_pb2.Rows] = []
        for start, end in cut(wanted.text_bytes() + _ID_BYTES, PIECE_BYTES):
            request = pb.GetRowsRequest(
                collection=self.name,
                ids=wanted.pack(start, end),
                after=freshness.after,
                strong=freshness.strong,
            )
            answers = await self._transport.collect(request, pb.GetRowsResponse)
            freshness.answered(answers[0].snapshot)
            pieces += [answer.rows for answer in answers]
        return unpack_rows(pieces)

    async def export(
        self, *, filter: str | None = None, after: str | None = None, strong: bool = False
    ) -> AsyncGenerator[Rows, None]:
        """The rows of one snapshot, in order of id, in pages."""
        freshness = self._transport.seen.for_read(self.name, after, strong)
        request = checked(
            pb.ExportRowsRequest,
            collection=self.name,
            filter=filter,
            after=freshness.after,
            strong=freshness.strong,
        )
        async with aclosing(self._transport.read(request, pb.ExportRowsResponse)) as answers:
            async for answer in answers:
                freshness.answered(answer.snapshot)
                if page := unpack_rows([answer.rows]):
                    yield page

    async def upsert(
        self, ids: IdsLike, vectors: ArrayLike, attributes: AttributesLike | None = None
    ) -> WriteResult:
        """Writes rows, each in place of any with its id: all or none, and at most 256 MiB.

        `attributes` is a dict for each row, or a dict of columns. `None` is no value.
        The bases of subspaces have the shape (rows, rank, dimension).
        """
        checked_ids = await self._ids(ids)
        matrix = to_vectors(vectors, "the vectors", or_bases=True)
        after = self._transport.seen.for_write(self.name)
        requests = await self._transport.channel.run_slow(
            lambda: upsert_requests(self.name, after, checked_ids, matrix, attributes)
        )
        answer = await write(self._transport, self.name, requests, pb.UpsertResponse)
        return WriteResult(answer.snapshot)

    async def delete(
        self, ids: IdsLike | None = None, *, filter: str | None = None
    ) -> DeleteResult:
        """Deletes the rows with these ids, or those that pass a filter."""
        if (ids is None) == (filter is None):
            raise invalid("give either ids or a filter")
        after = self._transport.seen.for_write(self.name)
        if ids is None:
            only = checked(
                pb.DeleteRequest, collection=self.name, filter=filter, last=True, after=after
            )
            requests = [only.SerializeToString()]
        else:
            requests = delete_requests(self.name, after, await self._ids(ids))
        answer = await write(self._transport, self.name, requests, pb.DeleteResponse)
        return DeleteResult(answer.snapshot, answer.deleted)

    async def info(self) -> CollectionInfo:
        """As of the latest commit."""
        return await describe(self._transport, self.name, ignore_backlog=False)

    async def compact(self, *, on_progress: OnProgress = None) -> CollectionInfo:
        """Indexes the recent writes, and drops dead rows."""
        request = pb.StartCompactRequest(collection=self.name, job_id=new_id("job"))
        await self._transport.unary(request, pb.StartCompactResponse)
        return await self._finish(request.job_id, on_progress)

    async def reindex(
        self,
        index: str | None = None,
        *,
        bytes_per_vector: int | None = None,
        shards: int | None = None,
        replicas: int | None = None,
        train: File | None = None,
        train_queries: File | None = None,
        on_progress: OnProgress = None,
    ) -> CollectionInfo:
        """Builds another index, or the same afresh, while searches and writes go on."""
        request = checked(
            pb.StartReindexRequest,
            index=index,
            bytes_per_vector=bytes_per_vector,
            shards=shards,
            replicas=replicas,
        )
        request.collection, request.job_id = self.name, new_id("job")
        for field, file in ((request.train, train), (request.train_queries, train_queries)):
            if file is not None:
                field.CopyFrom(await hand_over(self._transport, file, on_progress))
        await self._transport.unary(request, pb.StartReindexResponse)
        return await self._finish(request.job_id, on_progress)

    async def tune(self, queries: ArrayLike, *, on_progress: OnProgress = None) -> CollectionInfo:
        """Calibrates recall targets on these queries. Of more than 64 MiB, it sends every nth."""
        matrix = to_vectors(queries, "the queries")
        most = _MOST_TUNE_BYTES // (matrix.shape[1] * matrix.itemsize)
        stride = max(1, math.ceil(len(matrix) / max(most, 1)))
        request = pb.StartTuneRequest(
            collection=self.name, queries=pack_vectors(matrix[::stride]), job_id=new_id("job")
        )
        try:
            await self._transport.unary(request, pb.StartTuneResponse)
        except NearfieldError as error:
            if error.code != "invalid_argument":
                raise
            renumbered = re.sub(r"(?<=^query )\d+", lambda n: str(int(n[0]) * stride), str(error))
            raise invalid(renumbered) from None
        return await self._finish(request.job_id, on_progress)

    async def graph(
        self,
        k: int = 20,
        *,
        metric: Literal["l2", "ip", "cosine", "l1"] | None = None,
        list_size: int | None = None,
        sample_rate: float | None = None,
        start: Literal["cells", "random"] | None = None,
        seed: int | None = None,
        partitions: int | None = None,
        task_bytes: int | None = None,
        job_id: str | None = None,
        on_progress: OnProgress = None,
    ) -> Graph:
        """Builds the approximate k-NN graph of all rows.

        With the `job_id` and the settings of an earlier call, it resumes that, or gets its graph.
        """
        settings = checked(
            graph_pb2.GraphSettings,
            k=k,
            metric=metric,
            list_size=list_size,
            sample_rate=sample_rate,
            start=start,
            seed=seed,
            partitions=partitions,
            task_bytes=task_bytes,
        )
        job_id = new_id("job") if job_id is None else job_id
        request = checked(
            pb.StartGraphRequest, collection=self.name, settings=settings, job_id=job_id
        )
        await self._transport.unary(request, pb.StartGraphResponse)
        job = await finish_job(self._transport, job_id, on_progress)
        return Graph(self._transport, job_id, outcome(job.graph))

    async def cluster(
        self,
        radius: float | None = None,
        *,
        relative_radius: float | None = None,
        scale: float | None = None,
        min_size: int | None = None,
        reassign: bool = False,
        metric: Literal["l2", "cosine"] | None = None,
        filter: str | None = None,
        points: ArrayLike | None = None,
        after: str | None = None,
        strong: bool = False,
    ) -> Clustering:
        """Labels the rows of one snapshot with the clusters that a radius gives.

        Args:
            radius: How far a row may be from the start of its group, in the unit of the distance.
            relative_radius: In its place: a length, in units of the rows' median from their mean.
            scale: Groups join when their starts are within this many radii. Default: 1.5.
            min_size: The rows of a smaller cluster are outliers.
            reassign: Move each group of outliers to the nearest cluster.
            points: Vectors that take no part, and each get the label of the nearest cluster.
        """
        freshness = self._transport.seen.for_read(self.name, after, strong)
        request = checked(
            clustering_pb2.ClusterRowsRequest,
            collection=self.name,
            radius=radius,
            relative_radius=relative_radius,
            scale=scale,
            min_size=min_size,
            reassign=reassign,
            metric=metric,
            filter=filter,
            points=None if points is None else pack_vectors(to_vectors(points, "the points")),
            after=freshness.after,
            strong=freshness.strong,
        )
        pages = await self._transport.collect(
            request, clustering_pb2.ClusterRowsResponse, self._transport.without_deadline
        )
        freshness.answered(pages[0].report.snapshot)
        return unpack_clustering(pages)

    async def verify(self, *, on_progress: OnProgress = None) -> VerifyReport:
        """Compares every stored byte with its checksum."""
        report: VerifyReport | None = None

        def on_answer(answer: pb.VerifyCollectionResponse) -> bool:
            nonlocal report
            if answer.HasField("report"):
                found = answer.report
                report = VerifyReport(found.objects, found.bytes, list(found.problems))
            elif on_progress and answer.HasField("progress"):
                on_progress(unpack_progress(answer.progress))
            return False

        await self._transport.follow(
            lambda: pb.VerifyCollectionRequest(name=self.name),
            pb.VerifyCollectionResponse,
            on_answer,
            self._transport.without_deadline,
        )
        return outcome(report)

    def _search_request(
        self,
        attributes: bool | Sequence[str],
        options: SearchOptions,
        k: int | None,
        radius: float | None,
        allow_partial: bool = False,
    ) -> pb.SearchRequest:
        if unknown := options.keys() - SearchOptions.__optional_keys__:
            raise TypeError(f"a search has no option {min(unknown)!r}")
        if isinstance(attributes, str):
            raise invalid(f"attributes is {attributes!r}; give True, False or a list of names")
        return checked(
            pb.SearchRequest,
            collection=self.name,
            all_attributes=attributes is True,
            attribute_names=None if isinstance(attributes, bool) else attributes,
            k=_DEFAULT_K if k is None and radius is None else k,
            radius=radius,
            allow_partial=allow_partial,
            **options,
        )

    async def _ids(self, ids: IdsLike) -> Ids:
        result = Ids(ids)
        if len(result) == 0:
            info = await describe(self._transport, self.name, ignore_backlog=True)
            result.adopt_type(info.id_type)
        return result

    async def _finish(self, job_id: str, on_progress: OnProgress) -> CollectionInfo:
        await finish_job(self._transport, job_id, on_progress)
        # A job's own result may not count the rows that are still in the log.
        return await self.info()
