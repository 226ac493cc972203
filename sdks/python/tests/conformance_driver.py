"""The driver of sdks/conformance: requests on stdin, replies on stdout. It takes --asyncio."""

import asyncio
import inspect
import json
import re
import sys

import numpy as np

import nearfield
import nearfield.aio

IS_ASYNCIO = "--asyncio" in sys.argv


async def done(result):
    return await result if inspect.isawaitable(result) else result


async def every(pages):
    return [page async for page in pages] if IS_ASYNCIO else list(pages)


def snake_case(options):
    return {re.sub("[A-Z]", lambda c: f"_{c[0].lower()}", k): v for k, v in options.items()}


def read_vectors(request):
    file = request["vectors"]
    vectors = np.fromfile(file["path"], file["type"]).reshape(-1, file["dimension"])
    return vectors.reshape(len(vectors), file["rank"], -1) if "rank" in file else vectors


def read_values(values):
    return {k: int(v["integer"]) if isinstance(v, dict) else v for k, v in values.items()}


def show_values(attributes):
    return {k: {"integer": str(v)} if type(v) is int else v for k, v in attributes.items()}


def show_ids(ids):
    return ids.astype(str).tolist()


def show_rows(rows):
    vectors = (
        [None] * len(rows) if rows.vectors is None else [v.ravel().tolist() for v in rows.vectors]
    )
    return list(zip(show_ids(rows.ids), vectors, map(show_values, rows.attributes), strict=True))


def show_vote(vote):
    return show_values({} if vote.label is None else {"label": vote.label}), vote.votes, vote.voters


def show_info(info):
    same = ("count", "dimension", "metric", "index", "shards", "backlog", "attributes")
    return {name: getattr(info, name) for name in same} | {
        "rank": info.rank or 0,
        "p": info.p or 0,
        "idType": info.id_type,
        "elementType": info.element_type,
        "tuned": bool(info.calibration and info.calibration.tuned),
    }


def show_job(job):
    return {name: getattr(job, name) for name in ("id", "kind", "state", "attempt")} | {
        "error": job.error and job.error.code,
        "rows": job.result and job.result.rows,
    }


def interrupt(_):
    if not IS_ASYNCIO:
        raise KeyboardInterrupt
    asyncio.current_task().cancel()


async def call_collection(collection, request, options):
    ids = request.get("ids")
    if ids and request["idType"] == "uint64":
        ids = [int(text) for text in ids]
    match request["op"]:
        case "info":
            return show_info(await done(collection.info()))
        case "verify":
            return (await done(collection.verify())).problems
        case "upsert":
            attributes = [read_values(row) for row in request.get("attributes", [])] or None
            return (await done(collection.upsert(ids, read_vectors(request), attributes))).snapshot
        case "delete" | "deleteWhere":
            return (await done(collection.delete(ids, filter=request.get("filter")))).deleted
        case "get":
            return show_rows(await done(collection.get(ids)))
        case "export":
            pages = await every(collection.export(filter=request["filter"]))
            return [row for page in pages for row in show_rows(page)]
        case "search":
            options.setdefault("attributes", False)
            hits = await done(collection.search(read_vectors(request)[0], **options))
            return [(str(hit.id), hit.distance, show_values(hit.attributes)) for hit in hits]
        case "searchBatch":
            found = await done(collection.search_batch(read_vectors(request), **options))
            return {
                "ids": show_ids(found.ids),
                "distances": found.distances.tolist(),
                "offsets": found.offsets.tolist(),
                "missingShards": found.missing_shards,
                "attributes": found.attributes and [show_values(hit) for hit in found.attributes],
            }
        case "classify":
            query, attribute = read_vectors(request)[0], request["attribute"]
            return show_vote(await done(collection.classify(query, attribute, **options)))
        case "classifyBatch":
            queries, attribute = read_vectors(request), request["attribute"]
            votes = await done(collection.classify_batch(queries, attribute, **options))
            return [show_vote(vote) for vote in votes]
        case "searchStream":
            pieces = await every(collection.search_stream(read_vectors(request), **options))
            return [
                (p.first_query, p.first_rank, p.continues, p.offsets.tolist(), show_ids(p.ids))
                for p in pieces
            ]
        case "cluster":
            settings = snake_case(request["clustering"])
            found = await done(collection.cluster(points=read_vectors(request), **settings))
            return {
                "ids": show_ids(found.ids),
                "labels": found.labels.tolist(),
                "pointLabels": found.point_labels.tolist(),
                "clusters": found.clusters,
                "outliers": found.outliers,
            }
        case "compact":
            on_progress = interrupt if request.get("interrupt") else None
            return show_info(await done(collection.compact(on_progress=on_progress)))
        case "reindex":
            return show_info(await done(collection.reindex(**options)))
        case "tune":
            return show_info(await done(collection.tune(read_vectors(request))))
        case "graph":
            graph = await done(collection.graph(request["k"]))
            nodes = []
            for page in await every(graph.pages()):
                columns = show_ids(page.ids), show_ids(page.neighbours), page.distances.tolist()
                nodes += zip(*columns, strict=True)
            await done(graph.drop())
            return nodes
    raise ValueError(f"there is no request {request['op']}")


class Driver:
    def __init__(self):
        self.db = None
        self.opened = {}

    async def connect(self, request):
        self.opened.clear()
        if self.db:
            await done(self.db.close())
        connecting = (nearfield.aio if IS_ASYNCIO else nearfield).connect(
            request["address"],
            api_key=request.get("apiKey"),
            tls="tls" in request and nearfield.Tls(**snake_case(request["tls"])),
            timeout=request["timeoutMs"] / 1000 if "timeoutMs" in request else None,
            retries=request.get("retries", 6),
        )
        self.db = await done(connecting)

    async def call(self, request):
        db, name, options = self.db, request.get("name"), snake_case(request.get("options", {}))
        match request["op"]:
            case "connect":
                return await self.connect(request)
            case "list":
                return [info.name for info in await done(db.list())]
            case "jobs":
                return [show_job(job) for job in await done(db.jobs.list())]
            case "gc":
                return (await done(db.gc(grace_seconds=0))).objects
            case "drop":
                self.opened.pop(name, None)
                return await done(db.drop(name))
            case "import":
                reports = []
                options["on_progress"] = reports.append
                result = await done(db.import_files(name, request["files"], **options))
                return {
                    "rows": result.rows,
                    "replaced": result.replaced,
                    "count": result.info.count,
                    "uploaded": any(progress.step == "upload" for progress in reports),
                }
            case "startImport":
                return (await done(db.start_import(name, request["files"], **options))).id
            case "getJob" | "watchJob" | "cancelJob" | "retryJob" as op:
                return show_job(await done(getattr(db.jobs, op.removesuffix("Job"))(request["id"])))
            case "create":
                options |= {"dimension": request["dimension"], "id_type": request["idType"]}
                self.opened[name] = await done(db.create_collection(name, **options))
                return None
        if name not in self.opened:
            self.opened[name] = await done(db.collection(name))
        return await call_collection(self.opened[name], request, options)

    async def reply(self, request):
        try:
            return {"result": await self.call(request)}
        except nearfield.NearfieldError as error:
            return {"error": {"code": error.code, "message": str(error), "inDoubt": error.in_doubt}}
        except (KeyboardInterrupt, asyncio.CancelledError):
            return {"error": {"code": "cancelled", "message": "interrupted", "inDoubt": False}}


async def main():
    # The blocking client is thus also tried inside a running loop, as in a notebook.
    driver = Driver()
    while line := await asyncio.to_thread(sys.stdin.buffer.readline):
        print(json.dumps(await asyncio.create_task(driver.reply(json.loads(line)))), flush=True)


asyncio.run(main())
