from collections.abc import AsyncGenerator
from contextlib import aclosing

from ._arrays import unpack, unpack_ids
from ._job_info import GraphReport
from ._results import GraphPage
from ._transport import Transport
from .v1 import nearfield_pb2 as pb


class Graph:
    """A k-NN graph in the store. It stays until it is dropped, or while its job is listed."""

    def __init__(self, transport: Transport, job_id: str, report: GraphReport) -> None:
        self._transport = transport
        self.job_id = job_id
        self.report = report

    async def pages(self) -> AsyncGenerator[GraphPage, None]:
        """Every row, in order of id."""
        request = pb.ReadGraphRequest(job_id=self.job_id)
        async with aclosing(self._transport.read(request, pb.ReadGraphResponse)) as answers:
            async for answer in answers:
                ids = unpack_ids(answer.ids)
                shape = (len(ids), self.report.k)
                distances = unpack(answer.distances, "<f4").reshape(shape).copy()
                yield GraphPage(ids, unpack_ids(answer.neighbours).reshape(shape), distances)

    async def drop(self) -> None:
        await self._transport.unary(pb.DropGraphRequest(job_id=self.job_id), pb.DropGraphResponse)
