"""A job can run anywhere, so a local file that it reads is first copied into the store."""

import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager

from ._errors import NearfieldError, checked, invalid
from ._job_info import OnProgress, Progress
from ._jobs import new_id
from ._transport import Transport
from .v1 import job_pb2
from .v1 import nearfield_pb2 as pb

File = str | os.PathLike[str]

_PART_BYTES = 8 * 2**20
_PARTS_AT_ONCE = 3


async def hand_over(
    transport: Transport, file: File, on_progress: OnProgress, rows: int | None = None
) -> job_pb2.InputFile:
    """Uploads a file if only this machine can read it: as far as `rows` go, if that is known."""
    if not isinstance(file, str | os.PathLike):
        raise invalid(f"give the path or URL of a file, not {file!r:.80}")
    path = os.fspath(file)
    if path.lower().startswith("s3://"):
        return checked(job_pb2.InputFile, s3_url=path)
    if path.startswith("generated:"):
        return checked(job_pb2.InputFile, generated=path)

    size = await transport.channel.run_slow(lambda: _needed_bytes(path, rows))
    name = os.fsencode(path).decode(errors="replace")
    upload = job_pb2.Upload(id=new_id("upload"), name=name, size_bytes=size)

    async def send(offset: int) -> None:
        length = min(_PART_BYTES, size - offset)
        data = await transport.channel.run_slow(lambda: _read(path, offset, length))
        request = pb.UploadPartRequest(upload_id=upload.id, index=offset // _PART_BYTES, data=data)
        await transport.unary(request, pb.UploadPartResponse)

    step = _PARTS_AT_ONCE * _PART_BYTES
    for start in range(0, size, step):
        end = min(start + step, size)
        await transport.channel.together([send(at) for at in range(start, end, _PART_BYTES)])
        if on_progress:
            on_progress(Progress("upload", end, size, "bytes"))
    return job_pb2.InputFile(upload=upload)


def _needed_bytes(path: str, rows: int | None) -> int:
    """Only of a TEXMEX or big-ann file is it known where its first rows end."""
    with _reading(path):
        status = os.stat(path)
    if not stat.S_ISREG(status.st_mode):
        raise invalid(f"{path} is a folder or a pipe; name a file")
    kind = re.search(r"\.(f|b|i|u8|i8)(vecs|bin)(\.crop_nb_\d+)?$", path.lower())
    if rows is None or not kind or status.st_size < 8:
        return status.st_size
    header = _read(path, 0, 8)
    value_bytes = 4 if kind[1] in ("f", "i") else 1
    if kind[2] == "vecs":
        return min(status.st_size, rows * (4 + int.from_bytes(header[:4], "little") * value_bytes))
    return min(status.st_size, 8 + rows * int.from_bytes(header[4:], "little") * value_bytes)


def _read(path: str, offset: int, length: int) -> bytes:
    with _reading(path), open(path, "rb") as file:
        file.seek(offset)
        data = file.read(length)
    if len(data) < length:
        raise invalid(f"{path} shrank while it was read; wait until it is fully written")
    return data


@contextmanager
def _reading(path: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise NearfieldError("not_found", f"{path}: no such file") from None
    except OSError as cause:
        raise invalid(f"{path}: {cause.strerror}") from None
