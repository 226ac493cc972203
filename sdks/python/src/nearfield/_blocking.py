"""The blocking client. Each method is that of `nearfield.aio`, with its signature and its help."""

import functools
from collections.abc import AsyncGenerator, Callable, Coroutine, Generator
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar

from . import aio
from ._channel import BlockingChannel, Tls, run_blocking
from ._database import open_database
from ._transport import DEFAULT_RETRIES, Transport

P = ParamSpec("P")
Inner = TypeVar("Inner")
T = TypeVar("T")
Wrapped = TypeVar("Wrapped")


class _Facade(Generic[Inner]):
    def __init__(self, inner: Inner) -> None:
        self._inner = inner


def _blocking(
    method: Callable[Concatenate[Inner, P], Coroutine[Any, Any, T]],
) -> Callable[Concatenate[_Facade[Inner], P], T]:
    @functools.wraps(method)
    def call(self: _Facade[Inner], /, *args: P.args, **options: P.kwargs) -> T:
        return run_blocking(method(self._inner, *args, **options))

    return call


def _giving(
    facade: Callable[[T], Wrapped], method: Callable[Concatenate[Inner, P], Coroutine[Any, Any, T]]
) -> Callable[Concatenate[_Facade[Inner], P], Wrapped]:
    @functools.wraps(method)
    def call(self: _Facade[Inner], /, *args: P.args, **options: P.kwargs) -> Wrapped:
        return facade(run_blocking(method(self._inner, *args, **options)))

    return call


def _iterating(
    method: Callable[Concatenate[Inner, P], AsyncGenerator[T, None]],
) -> Callable[Concatenate[_Facade[Inner], P], Generator[T, None, None]]:
    @functools.wraps(method)
    def call(
        self: _Facade[Inner], /, *args: P.args, **options: P.kwargs
    ) -> Generator[T, None, None]:
        items = method(self._inner, *args, **options)
        try:
            while True:
                yield run_blocking(items.__anext__())
        except StopAsyncIteration:
            return
        finally:
            run_blocking(items.aclose())

    return call


class Jobs(_Facade[aio.Jobs]):
    list = _blocking(aio.Jobs.list)
    get = _blocking(aio.Jobs.get)
    watch = _blocking(aio.Jobs.watch)
    cancel = _blocking(aio.Jobs.cancel)
    retry = _blocking(aio.Jobs.retry)


class Graph(_Facade[aio.Graph]):
    """A k-NN graph in the store. It stays until it is dropped, or while its job is listed."""

    def __init__(self, inner: aio.Graph) -> None:
        super().__init__(inner)
        self.job_id = inner.job_id
        self.report = inner.report

    pages = _iterating(aio.Graph.pages)
    drop = _blocking(aio.Graph.drop)


class Collection(_Facade[aio.Collection]):
    def __init__(self, inner: aio.Collection) -> None:
        super().__init__(inner)
        self.name = inner.name

    search = _blocking(aio.Collection.search)
    search_batch = _blocking(aio.Collection.search_batch)
    classify = _blocking(aio.Collection.classify)
    classify_batch = _blocking(aio.Collection.classify_batch)
    search_stream = _iterating(aio.Collection.search_stream)
    get = _blocking(aio.Collection.get)
    export = _iterating(aio.Collection.export)
    upsert = _blocking(aio.Collection.upsert)
    delete = _blocking(aio.Collection.delete)
    info = _blocking(aio.Collection.info)
    compact = _blocking(aio.Collection.compact)
    reindex = _blocking(aio.Collection.reindex)
    tune = _blocking(aio.Collection.tune)
    graph = _giving(Graph, aio.Collection.graph)
    cluster = _blocking(aio.Collection.cluster)
    verify = _blocking(aio.Collection.verify)


class Database(_Facade[aio.Database]):
    """A connection. It can be shared by any number of threads."""

    def __init__(self, inner: aio.Database) -> None:
        super().__init__(inner)
        self.jobs = Jobs(inner.jobs)

    create_collection = _giving(Collection, aio.Database.create_collection)
    collection = _giving(Collection, aio.Database.collection)
    import_files = _blocking(aio.Database.import_files)
    start_import = _blocking(aio.Database.start_import)
    list = _blocking(aio.Database.list)
    drop = _blocking(aio.Database.drop)
    gc = _blocking(aio.Database.gc)
    close = _blocking(aio.Database.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def connect(
    address: str,
    *,
    api_key: str | None = None,
    tls: bool | Tls = False,
    timeout: float | None = None,
    retries: int = DEFAULT_RETRIES,
) -> Database:
    """Connects to a coordinator or to `nearfield serve`, and fails at once if nothing listens.

    Args:
        address: HOST:PORT. Calls take turns among the addresses that HOST resolves to.
        api_key: Default: the variable NEARFIELD_API_KEY.
        tls: `True` trusts the public authorities.
        timeout: Seconds for each request, with its retries. Waiting for a job, `verify`,
            `export`, `search_stream` and `cluster` have no deadline.
        retries: How often a request is sent again when the server is unavailable or overloaded.
            A write is sent again only if it certainly had no effect.
    """
    transport = Transport(BlockingChannel, address, api_key, tls, timeout, retries)
    return Database(run_blocking(open_database(transport)))
