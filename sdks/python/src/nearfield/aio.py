"""The client for asyncio. Its results and errors are those of `nearfield`.

async with await nearfield.aio.connect("127.0.0.1:7700") as db:
    songs = await db.collection("songs")
    hits = await songs.search(vector, k=10)
"""

from ._channel import AsyncioChannel, Tls
from ._collection import Collection
from ._database import Database, open_database
from ._graph import Graph
from ._jobs import Jobs
from ._transport import DEFAULT_RETRIES, Transport

__all__ = ["Collection", "Database", "Graph", "Jobs", "connect"]


async def connect(
    address: str,
    *,
    api_key: str | None = None,
    tls: bool | Tls = False,
    timeout: float | None = None,
    retries: int = DEFAULT_RETRIES,
) -> Database:
    """As `nearfield.connect`. The connection belongs to the running event loop."""
    return await open_database(Transport(AsyncioChannel, address, api_key, tls, timeout, retries))
