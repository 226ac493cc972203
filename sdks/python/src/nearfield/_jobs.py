import asyncio
import secrets
import time
from contextlib import suppress
from typing import TypeVar

import numpy as np

from ._errors import NearfieldError, checked, malformed
from ._job_info import Job, OnProgress, unpack_job, unpack_progress
from ._transport import Patience, Transport
from .v1 import job_pb2
from .v1 import nearfield_pb2 as pb

# A job outlives a restart of the server, so its watcher is patient enough for one.
_WATCH_RETRY_FACTOR = 6
_CANCEL_PATIENCE = Patience(timeout=5, retries=2)

T = TypeVar("T")


class Jobs:
    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    async def list(self) -> list[Job]:
        """Oldest first."""
        answer = await self._transport.unary(pb.ListJobsRequest(), pb.ListJobsResponse)
        return [accept_job(self._transport, job) for job in answer.jobs]

    async def get(self, job_id: str) -> Job:
        request = checked(pb.GetJobRequest, id=job_id)
        answer = await self._transport.unary(request, pb.GetJobResponse)
        return accept_job(self._transport, answer.job)

    async def watch(self, job_id: str, *, on_progress: OnProgress = None) -> Job:
        """Returns the job as it ended, however it did. An interrupt ends the wait, not the job."""
        request = checked(pb.WatchJobRequest, id=job_id)
        ended: list[job_pb2.Job] = []

        def on_answer(answer: pb.WatchJobResponse) -> bool:
            if answer.HasField("job"):
                ended.append(answer.job)
            elif on_progress and answer.HasField("progress"):
                on_progress(unpack_progress(answer.progress))
            return True

        patience = Patience(None, self._transport.patience.retries * _WATCH_RETRY_FACTOR)
        await self._transport.follow(lambda: request, pb.WatchJobResponse, on_answer, patience)
        if not ended:
            raise malformed("it has no job")
        return accept_job(self._transport, ended[-1])

    async def cancel(self, job_id: str) -> Job:
        """Asks it to stop, and does not wait. One that has ended stays as it is."""
        request = checked(pb.CancelJobRequest, id=job_id)
        answer = await self._transport.unary(request, pb.CancelJobResponse)
        return accept_job(self._transport, answer.job)

    async def retry(self, job_id: str) -> Job:
        """Runs a failed or cancelled job again, from its last finished task."""
        request = checked(pb.RetryJobRequest, id=job_id)
        answer = await self._transport.unary(request, pb.RetryJobResponse)
        return accept_job(self._transport, answer.job)


def new_id(prefix: str) -> str:
    """For a job or an upload. Later ones sort after earlier ones."""
    milliseconds = np.base_repr(time.time_ns() // 10**6, 36).lower()
    return f"{prefix}-{milliseconds}-{secrets.token_hex(6)}"


def accept_job(transport: Transport, message: job_pb2.Job) -> Job:
    job = unpack_job(message)
    if job.result:
        transport.seen.add(job.result.info.name, job.result.info.snapshot)
    return job


async def finish_job(transport: Transport, job_id: str, on_progress: OnProgress) -> Job:
    """Waits for a job that the caller started, and raises unless it succeeds.

    An interrupt asks the job to stop. It may succeed all the same.
    """
    try:
        job = await Jobs(transport).watch(job_id, on_progress=on_progress)
    except (KeyboardInterrupt, asyncio.CancelledError):
        with suppress(NearfieldError):
            request = pb.CancelJobRequest(id=job_id)
            await transport.unary(request, pb.CancelJobResponse, _CANCEL_PATIENCE)
        raise
    except NearfieldError as error:
        if error.code != "unavailable":
            raise
        message = f'lost sight of job "{job_id}", which may still be running: {error}'
        raise NearfieldError(error.code, message) from None
    if job.state != "succeeded":
        raise job.error or NearfieldError("cancelled", f'job "{job_id}" was cancelled')
    return job


def outcome(report: T | None) -> T:
    if report is None:
        raise malformed("it has no report")
    return report
