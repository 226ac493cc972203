import {
  type BatchOptions,
  type BatchResult,
  type Classification,
  type Classifications,
  type ClassifyBatchOptions,
  type ClassifyOptions,
  type Clustering,
  type ClusterOptions,
  type Collection,
  type CollectionInfo,
  checkAskedSettings,
  classificationOf,
  type DeleteResult,
  type DeleteTarget,
  type ExportOptions,
  type Graph,
  type GraphOptions,
  type Hit,
  type Id,
  type NewRow,
  type NewRows,
  newId,
  type ReadOptions,
  type ReindexOptions,
  type Row,
  resultOfJob,
  type SearchOptions,
  type SearchPiece,
  type TaskOptions,
  throwIfCancelled,
  toDeleteTarget,
  toHits,
  toIds,
  toNewRows,
  toOneQuery,
  toQueries,
  trainingFilesOf,
  type Vectors,
  type VerifyReport,
  type WriteOptions,
  type WriteResult,
} from "@nearfield/common";
import { fromWireProgress, required, toWireVectors, type v1 } from "@nearfield/proto";
import { classify } from "./classify.ts";
import { clusterRows } from "./clustering.ts";
import { buildGraph } from "./graphs.ts";
import { acceptJob, finishJob } from "./remote-jobs.ts";
import { exportRows, getRows } from "./rows.ts";
import { search } from "./search.ts";
import { streamSearch } from "./search-stream.ts";
import type { Session } from "./session.ts";
import { handOver } from "./start-import.ts";
import { API } from "./transport.ts";
import { withTuneSample } from "./tune-sample.ts";
import { deleteRows, upsertRows } from "./writes.ts";

export class RemoteCollection implements Collection {
  readonly #session: Session;

  constructor(
    session: Session,
    readonly name: string,
  ) {
    this.#session = session;
  }

  search(vector: Vectors, options: SearchOptions = {}): Promise<Hit[]> {
    // Hits have no place to say that shards are missing.
    const whole = { ...options, attributes: options.attributes ?? true, allowPartial: false };
    return this.#session.withShape(this.name, options, async (shape) =>
      toHits(await search(this.#session, this.name, toOneQuery(vector, shape), whole, true)),
    );
  }

  searchBatch(queries: Vectors, options: BatchOptions = {}): Promise<BatchResult> {
    return this.#session.withShape(this.name, options, (shape) =>
      search(this.#session, this.name, toQueries(queries, shape), options),
    );
  }

  searchStream(queries: Vectors, options: BatchOptions = {}): AsyncIterable<SearchPiece> {
    return streamSearch(this.#session, this.name, queries, options);
  }

  classify(vector: Vectors, options: ClassifyOptions): Promise<Classification> {
    const whole = { ...options, allowPartial: false };
    return this.#session.withShape(this.name, whole, async (shape) =>
      classificationOf(
        await classify(this.#session, this.name, toOneQuery(vector, shape), whole),
        0,
      ),
    );
  }

  classifyBatch(queries: Vectors, options: ClassifyBatchOptions): Promise<Classifications> {
    const given = { ...options };
    return this.#session.withShape(this.name, given, (shape) =>
      classify(this.#session, this.name, toQueries(queries, shape), given),
    );
  }

  get(ids: readonly (Id | number)[], options: ReadOptions = {}): Promise<(Row | undefined)[]> {
    return this.#session.withShape(this.name, options, (shape) =>
      getRows(this.#session, this.name, toIds(ids, shape), options),
    );
  }

  export(options: ExportOptions = {}): AsyncIterable<Row[]> {
    return exportRows(this.#session, this.name, options);
  }

  upsert(rows: readonly NewRow[] | NewRows, options: WriteOptions = {}): Promise<WriteResult> {
    return this.#session.withShape(this.name, options, (shape) =>
      upsertRows(this.#session, this.name, toNewRows(rows, shape), options),
    );
  }

  delete(which: DeleteTarget, options: WriteOptions = {}): Promise<DeleteResult> {
    return this.#session.withShape(this.name, options, (shape) =>
      deleteRows(this.#session, this.name, toDeleteTarget(which, shape), options),
    );
  }

  compact(options: TaskOptions = {}): Promise<CollectionInfo> {
    const { calls, transport } = this.#session;
    return calls.run(async () => {
      throwIfCancelled(options.signal);
      const request = { collection: this.name, jobId: newId("job") };
      return this.#finish((await transport.unary(API.startCompact, request)).job, options);
    });
  }

  reindex(options: ReindexOptions = {}): Promise<CollectionInfo> {
    const { calls, transport } = this.#session;
    return calls.run(async () => {
      const { index, bytesPerVector, shards, replicas } = checkAskedSettings(options);
      const files = trainingFilesOf(options);
      const send = (file?: string) => (file ? handOver(this.#session, file, options) : undefined);
      const train = await send(files.train);
      const trainQueries = await send(files.trainQueries);
      throwIfCancelled(options.signal);
      const request = {
        collection: this.name,
        index,
        bytesPerVector,
        shards,
        replicas,
        train,
        trainQueries,
        jobId: newId("job"),
      };
      return this.#finish((await transport.unary(API.startReindex, request)).job, options);
    });
  }

  info(): Promise<CollectionInfo> {
    return this.#session.calls.run(() => this.#session.describe(this.name));
  }

  tune(queries: Vectors, options: TaskOptions = {}): Promise<CollectionInfo> {
    const session = this.#session;
    return session.withShape(this.name, options, async (shape) => {
      const { job } = await withTuneSample(toQueries(queries, shape), (vectors) => {
        throwIfCancelled(options.signal);
        return session.transport.unary(API.startTune, {
          collection: this.name,
          queries: toWireVectors(vectors, shape.dimension),
          jobId: newId("job"),
        });
      });
      return this.#finish(job, options);
    });
  }

  graph(options: GraphOptions = {}): Promise<Graph> {
    return buildGraph(this.#session, this.name, options);
  }

  cluster(options: ClusterOptions = {}): Promise<Clustering> {
    return this.#session.withShape(this.name, options, (shape) =>
      clusterRows(this.#session, shape, options),
    );
  }

  verify({ signal, onProgress }: TaskOptions = {}): Promise<VerifyReport> {
    return this.#session.calls.run(async () => {
      let report: VerifyReport | undefined;
      await this.#session.transport.stream(API.verifyCollection, {
        request: () => ({ name: this.name }),
        onMessage({ event }) {
          if (event?.$case === "progress") onProgress?.(fromWireProgress(event.value));
          if (event?.$case !== "report") return;
          const { objects, bytes, problems } = event.value;
          report = { objects: Number(objects), bytes: Number(bytes), problems };
        },
        timeoutMs: undefined,
        signal,
      });
      return required(report, "report");
    });
  }

  /** A job's own result may not count the rows that are still in the log. */
  async #finish(job: v1.Job | undefined, options: TaskOptions): Promise<CollectionInfo> {
    const session = this.#session;
    resultOfJob(await finishJob(session, acceptJob(session, job), options));
    return session.describe(this.name);
  }
}
