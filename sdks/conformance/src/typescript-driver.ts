import { readFileSync } from "node:fs";
import { type Connection, connect } from "@nearfield/client";
import {
  type Attributes,
  type Classification,
  type Collection,
  type CollectionInfo,
  classificationOf,
  type Job,
  NearfieldError,
  type Progress,
  type Row,
  VECTOR_ARRAYS,
} from "@nearfield/common";
import type {
  CollectionRequest,
  Connect,
  Driver,
  Request,
  Value,
  Values,
  VectorFile,
} from "./protocol.ts";

export class TypeScriptDriver implements Driver {
  #connection?: Connection;
  readonly #opened = new Map<string, Collection>();

  async call(request: Request) {
    try {
      return { result: (await this.#carryOut(request)) ?? null };
    } catch (error) {
      if (!(error instanceof NearfieldError)) throw error;
      const { code, message } = error;
      return { error: { code, message, inDoubt: message.includes("may or may not") } };
    }
  }

  async stop(): Promise<void> {
    this.#opened.clear();
    await this.#connection?.close();
  }

  get #db(): Connection {
    if (!this.#connection) throw new Error("connect first");
    return this.#connection;
  }

  async #carryOut(request: Request): Promise<unknown> {
    switch (request.op) {
      case "connect":
        await this.stop();
        this.#connection = await connect(request.address, { ...request, tls: readTls(request) });
        return undefined;
      case "list":
        return (await this.#db.list()).map(({ name }) => name);
      case "jobs":
        return (await this.#db.jobs.list()).map(showJob);
      case "gc":
        return (await this.#db.gc({ graceMs: 0 })).objects;
      case "drop":
        this.#opened.delete(request.name);
        return this.#db.drop(request.name);
      case "import": {
        const steps = new Set<string>();
        const options = { ...request.options, onProgress: ({ step }: Progress) => steps.add(step) };
        const { rows, replaced, info } = await this.#db.import(
          request.name,
          request.files,
          options,
        );
        return { rows, replaced, count: info.count, uploaded: steps.has("upload") };
      }
      case "startImport":
        return (await this.#db.startImport(request.name, request.files, request.options)).id;
      case "getJob":
        return showJob(await this.#db.jobs.get(request.id));
      case "watchJob":
        return showJob(await this.#db.jobs.watch(request.id));
      case "cancelJob":
        return showJob(await this.#db.jobs.cancel(request.id));
      case "retryJob":
        return showJob(await this.#db.jobs.retry(request.id));
      case "create": {
        const { name, dimension, idType, options } = request;
        this.#opened.set(
          name,
          await this.#db.createCollection(name, { dimension, idType, ...options }),
        );
        return undefined;
      }
      default: {
        const collection =
          this.#opened.get(request.name) ?? (await this.#db.collection(request.name));
        this.#opened.set(request.name, collection);
        return callCollection(collection, request);
      }
    }
  }
}

async function callCollection(
  collection: Collection,
  request: CollectionRequest,
): Promise<unknown> {
  switch (request.op) {
    case "info":
      return showInfo(await collection.info());
    case "verify":
      return (await collection.verify()).problems;
    case "upsert": {
      const attributes = request.attributes?.map(readValues);
      const rows = { ids: request.ids, vectors: readVectors(request.vectors), attributes };
      return (await collection.upsert(rows)).snapshot;
    }
    case "delete":
      return (await collection.delete({ ids: request.ids })).deleted;
    case "deleteWhere":
      return (await collection.delete({ filter: request.filter })).deleted;
    case "get":
      return (await collection.get(request.ids)).flatMap((row) => (row ? [showRow(row)] : []));
    case "export": {
      const rows = [];
      for await (const page of collection.export({ filter: request.filter })) rows.push(...page);
      return rows.map(showRow);
    }
    case "search": {
      const options = { attributes: false, ...request.options };
      const hits = await collection.search(readVectors(request.vectors), options);
      return hits.map(({ id, distance, attributes }) => [
        String(id),
        distance,
        showValues(attributes),
      ]);
    }
    case "searchBatch": {
      const found = await collection.searchBatch(readVectors(request.vectors), request.options);
      return {
        ids: Array.from<unknown, string>(found.ids, String),
        distances: Array.from(found.distances),
        offsets: Array.from(found.offsets),
        missingShards: found.missingShards ?? [],
        // It leaves them out when the collection has none.
        attributes: request.options.attributes
          ? Array.from(found.distances, (_, hit) => showValues(found.attributes?.[hit]))
          : null,
      };
    }
    case "classify": {
      const options = { ...request.options, attribute: request.attribute };
      return showVote(await collection.classify(readVectors(request.vectors), options));
    }
    case "classifyBatch": {
      const options = { ...request.options, attribute: request.attribute };
      const result = await collection.classifyBatch(readVectors(request.vectors), options);
      return result.labels.map((_, query) => showVote(classificationOf(result, query)));
    }
    case "searchStream": {
      const pieces = [];
      const stream = collection.searchStream(readVectors(request.vectors), request.options);
      for await (const { firstQuery, firstRank, continues, offsets, ids } of stream) {
        const shown = Array.from<unknown, string>(ids, String);
        pieces.push([firstQuery, firstRank, continues, Array.from(offsets), shown]);
      }
      return pieces;
    }
    case "cluster": {
      const options = { ...request.clustering, points: readVectors(request.vectors) };
      const { ids, labels, pointLabels, clusters, outliers } = await collection.cluster(options);
      return {
        ids: Array.from<unknown, string>(ids, String),
        labels: Array.from(labels),
        pointLabels: Array.from(pointLabels),
        clusters,
        outliers,
      };
    }
    case "compact": {
      const interrupt = new AbortController();
      const onProgress = () => request.interrupt && interrupt.abort();
      return showInfo(await collection.compact({ signal: interrupt.signal, onProgress }));
    }
    case "reindex":
      return showInfo(await collection.reindex(request.options));
    case "tune":
      return showInfo(await collection.tune(readVectors(request.vectors)));
    case "graph":
      return readGraph(collection, request.k);
    default:
      throw new Error(`there is no request ${request.op}`);
  }
}

async function readGraph(collection: Collection, wanted: number) {
  const graph = await collection.graph({ k: wanted });
  const nodes = [];
  for await (const { ids, neighbours, distances } of graph.pages()) {
    for (let row = 0; row < ids.length; row++) {
      const range = [row * graph.k, (row + 1) * graph.k] as const;
      const nearest = Array.from<unknown, string>(neighbours.slice(...range), String);
      nodes.push([String(ids[row]), nearest, Array.from(distances.slice(...range))]);
    }
  }
  await graph.drop();
  return nodes;
}

function readTls({ tls }: Connect) {
  const read = (path?: string) => (path === undefined ? undefined : readFileSync(path));
  return tls && { ...tls, ca: read(tls.ca), cert: read(tls.cert), key: read(tls.key) };
}

function readVectors({ path, type }: VectorFile) {
  return new VECTOR_ARRAYS[type](new Uint8Array(readFileSync(path)).buffer);
}

function readValues(values: Values) {
  const read = (value: Value) =>
    typeof value === "object" && "integer" in value ? BigInt(value.integer) : value;
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [name, read(value)]));
}

function showValues(attributes: Attributes = {}) {
  const show = (value: unknown) =>
    typeof value === "bigint" || Number.isInteger(value) ? { integer: String(value) } : value;
  return Object.fromEntries(Object.entries(attributes).map(([name, value]) => [name, show(value)]));
}

function showVote({ label, votes, voters }: Classification) {
  return [showValues(label === undefined ? {} : { label }), votes, voters];
}

function showRow({ id, vector, attributes }: Row) {
  return [String(id), vector ? Array.from(vector) : null, showValues(attributes)];
}

function showInfo(info: CollectionInfo) {
  const { count, dimension, metric, index, idType, elementType, shards, backlog } = info;
  const attributes = Object.fromEntries(info.attributes.map(({ name, type }) => [name, type]));
  const tuned = info.calibration?.source === "queries";
  return {
    count,
    dimension,
    metric,
    rank: info.rank ?? 0,
    p: info.p ?? 0,
    index,
    idType,
    elementType,
    shards,
    backlog,
    attributes,
    tuned,
  };
}

function showJob({ id, kind, state, attempt, error, result }: Job) {
  return { id, kind, state, attempt, error: error?.code ?? null, rows: result?.rows ?? null };
}
