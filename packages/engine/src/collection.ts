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
  joinClassifications,
  type NewRow,
  type NewRows,
  newId,
  type PackedClassifications,
  type ReadOptions,
  type ReindexOptions,
  type Row,
  type RowBatch,
  rowLengthOf,
  type SearchOptions,
  type SearchPiece,
  type Shape,
  type TaskOptions,
  throwIfCancelled,
  toDeleteTarget,
  toHits,
  toIds,
  toNewRows,
  toOneQuery,
  toQueries,
  toRows,
  trainingFilesOf,
  type Vectors,
  type VerifyReport,
  type WriteOptions,
  type WriteResult,
} from "@nearfield/common";
import { namingRows } from "@nearfield/native";
import { toInputFiles } from "./build/input-file.ts";
import { storeTuneQueries } from "./build/tune.ts";
import { verifyCollection } from "./catalog/verify.ts";
import { Graphs } from "./graph/graphs.ts";
import type { JobRequest } from "./jobs/job-record.ts";
import { runRequest } from "./jobs/run-request.ts";
import type { WriteRequest } from "./log/log-writer.ts";
import type { Snapshot } from "./log/snapshot.ts";
import { tokenOf } from "./log/token.ts";
import { classifyInPieces } from "./query/classify.ts";
import { traitsOf } from "./query/params.ts";
import { PinnedCollection, readPinned, shapeOf } from "./query/pinned-collection.ts";
import {
  copyOfOptions,
  RepeatedSearch,
  repeatForBatch,
  repeatForHits,
} from "./query/repeated-search.ts";
import { searchPieces } from "./query/search-pieces.ts";
import { clusterRows } from "./radius/cluster-rows.ts";
import { joinIds } from "./row-batches.ts";
import type { Session } from "./session.ts";
import type { ReindexRequest } from "./upkeep/changes.ts";

export class EngineCollection implements Collection {
  readonly #session: Session;
  readonly #repeatedHits: RepeatedSearch<Hit[]>;
  readonly #repeatedBatch: RepeatedSearch<BatchResult>;

  constructor(
    session: Session,
    readonly name: string,
  ) {
    this.#session = session;
    this.#repeatedHits = new RepeatedSearch(session, repeatForHits);
    this.#repeatedBatch = new RepeatedSearch(session, repeatForBatch);
  }

  async search(vector: Vectors, options: SearchOptions = {}): Promise<Hit[]> {
    return (
      this.#repeatedHits.answer(vector, options) ??
      this.#searchAfresh(this.#repeatedHits, options, async (pinned, asked) => {
        // Hits have no place to say that shards are missing.
        const whole = { ...asked, attributes: asked.attributes ?? true, allowPartial: false };
        const query = toOneQuery(vector, pinned.shape);
        const isNearest = asked.radius === undefined;
        return toHits(
          await (isNearest ? pinned.search(query, whole) : pinned.gather(query, whole, true)),
        );
      })
    );
  }

  async searchBatch(queries: Vectors, options: BatchOptions = {}): Promise<BatchResult> {
    return (
      this.#repeatedBatch.answer(queries, options) ??
      this.#searchAfresh(this.#repeatedBatch, options, (pinned, asked) =>
        pinned.search(toQueries(queries, pinned.shape), asked),
      )
    );
  }

  /** Each piece is a call of its own, as for `export`. */
  async *searchStream(queries: Vectors, options: BatchOptions = {}): AsyncGenerator<SearchPiece> {
    const { pieces, first } = await this.read(options, async (pinned) => {
      const all = searchPieces(pinned, toQueries(queries, pinned.shape), options);
      return { pieces: all, first: await all.next() };
    });
    for (let next = first; !next.done; next = await this.#session.call(() => pieces.next())) {
      yield next.value;
    }
  }

  async classify(vector: Vectors, options: ClassifyOptions): Promise<Classification> {
    const whole = { ...options, allowPartial: false };
    return classificationOf(await this.#classify((shape) => toOneQuery(vector, shape), whole), 0);
  }

  classifyBatch(queries: Vectors, options: ClassifyBatchOptions): Promise<Classifications> {
    return this.#classify((shape) => toQueries(queries, shape), { ...options });
  }

  get(ids: readonly (Id | number)[], options: ReadOptions = {}): Promise<(Row | undefined)[]> {
    return this.read(options, async (pinned) => {
      const wanted = toIds(ids, pinned.shape);
      return toRows(
        wanted,
        await pinned.findRows(wanted, options.signal),
        rowLengthOf(pinned.shape),
      );
    });
  }

  /** Each page is a call of its own, so an export that is abandoned does not hold up `close`. */
  async *export(options: ExportOptions = {}): AsyncGenerator<Row[]> {
    const { pages, dimension, first } = await this.read(options, async (pinned) => {
      const all = pinned.pages(options.filter, options.signal);
      return { pages: all, dimension: rowLengthOf(pinned.shape), first: await all.next() };
    });
    for (let page = first; !page.done; page = await this.#session.call(() => pages.next())) {
      yield toRows(page.value.ids, page.value, dimension) as Row[];
    }
  }

  upsert(rows: readonly NewRow[] | NewRows, options: WriteOptions = {}): Promise<WriteResult> {
    return this.upsertBatch((shape) => toNewRows(rows, shape), options);
  }

  /** For a server, which has its rows by column already. `toBatch` checks them against the shape. */
  upsertBatch(
    toBatch: (shape: Shape) => RowBatch,
    { signal }: WriteOptions = {},
  ): Promise<WriteResult> {
    const { builder, snapshots } = this.#session;
    return this.#session.call(async () => {
      const snapshot = await snapshots.recent(this.name);
      const rows = toBatch(shapeOf(snapshot));
      throwIfCancelled(signal);
      if (rows.count === 0) return { snapshot: tokenOf(snapshot) };
      const { metric, rank } = snapshot.manifest.settings;
      const { runtime } = builder;
      const { refusesNegatives } = traitsOf(snapshot.manifest);
      const checked = runtime
        .checkRows(rows, metric, rank)
        .then(() => (refusesNegatives ? runtime.refuseNegatives(rows) : undefined));
      // Queued at once, so that writes keep the order of their calls.
      return this.#write(
        snapshot,
        { rows },
        signal,
        namingRows(checked, (row) => `row ${row}`),
      );
    });
  }

  delete(which: DeleteTarget, { signal }: WriteOptions = {}): Promise<DeleteResult> {
    return this.#session.call(async () => {
      const { snapshots, filters } = this.#session;
      const snapshot = await snapshots.recent(this.name);
      const target = toDeleteTarget(which, shapeOf(snapshot));
      // Not awaited here, so that writes keep the order of their calls.
      const checked =
        "filter" in target
          ? snapshots.latest(this.name).then((now) => void filters.compile(now, target.filter))
          : undefined;
      let deleted = 0;
      // Both look at the state just before their own entry, so no write can come between.
      const findIds = async (before: Snapshot) => {
        const pinned = new PinnedCollection(this.#session, before);
        const ids =
          "ids" in target
            ? target.ids
            : joinIds(
                await pinned.matchingIds(target.filter, signal),
                pinned.shape.idType === "string",
              );
        deleted = "ids" in target ? await pinned.countOf(ids, signal) : ids.length;
        return { deleted: ids };
      };
      const written = await this.#write(snapshot, findIds, signal, checked);
      return { ...written, deleted };
    });
  }

  info(): Promise<CollectionInfo> {
    return this.read({ strong: true }, (pinned) => pinned.info());
  }

  tune(queries: Vectors, options: TaskOptions = {}): Promise<CollectionInfo> {
    const { builder, snapshots } = this.#session;
    return this.#run(options, async () => {
      const snapshot = await snapshots.latest(this.name);
      const uploadId = newId("upload");
      await storeTuneQueries(builder, snapshot, toQueries(queries, shapeOf(snapshot)), uploadId);
      return { kind: "tune", collection: this.name, uploadId };
    });
  }

  compact(options: TaskOptions = {}): Promise<CollectionInfo> {
    return this.#run(options, async () => ({ kind: "compact", collection: this.name }));
  }

  reindex(options: ReindexOptions = {}): Promise<CollectionInfo> {
    return this.#run(options, () =>
      reindexRequest(this.name, options, trainingFilesOf(options), toInputFiles),
    );
  }

  graph(options: GraphOptions = {}): Promise<Graph> {
    return new Graphs(this.#session).build(this.name, options);
  }

  cluster(options: ClusterOptions = {}): Promise<Clustering> {
    return this.read(options, (pinned) => clusterRows(pinned, options));
  }

  verify(options: TaskOptions = {}): Promise<VerifyReport> {
    return this.#session.call(() => verifyCollection(this.#session.builder, this.name, options));
  }

  read<T>(options: ReadOptions, work: (pinned: PinnedCollection) => Promise<T>): Promise<T> {
    return this.#session.call(() => readPinned(this.#session, this.name, options, work));
  }

  #classify(toBatch: (shape: Shape) => RowBatch, options: ClassifyBatchOptions) {
    return this.read(options, async (pinned) => {
      const pieces: PackedClassifications[] = [];
      for await (const piece of classifyInPieces(pinned, toBatch(pinned.shape), options)) {
        pieces.push(piece);
      }
      return joinClassifications(pieces);
    });
  }

  #searchAfresh<Answer>(
    repeated: RepeatedSearch<Answer>,
    options: BatchOptions,
    search: (pinned: PinnedCollection, options: BatchOptions) => Promise<Answer>,
  ): Promise<Answer> {
    const asked = copyOfOptions(options);
    return this.read(asked, async (pinned) => {
      const answer = await search(pinned, asked);
      repeated.remember(asked, pinned.precedent);
      return answer;
    });
  }

  async #write(
    { manifest }: Snapshot,
    writes: WriteRequest["writes"],
    signal: AbortSignal | undefined,
    checked?: Promise<void>,
  ): Promise<WriteResult> {
    const after = await this.#session
      .writerOf(this.name)
      .write({ incarnation: manifest.log.incarnation, writes, checked, signal });
    return { snapshot: tokenOf(after) };
  }

  /** Runs in this process and leaves no job behind, as its caller waits for it. */
  #run(
    { signal, onProgress }: TaskOptions,
    toRequest: () => Promise<JobRequest | ReindexRequest>,
  ): Promise<CollectionInfo> {
    return this.#session.change(this.name, async () => {
      await runRequest(this.#session.builder, await toRequest(), { signal, onProgress });
      return readPinned(this.#session, this.name, { strong: true }, (pinned) => pinned.info());
    });
  }
}

export async function reindexRequest<Input, File>(
  collection: string,
  options: ReindexRequest["settings"],
  { train, trainQueries }: { train?: Input; trainQueries?: Input },
  toFiles: (input: Input) => Promise<File[]>,
): Promise<ReindexRequest<File>> {
  const { index, bytesPerVector, shards, replicas } = checkAskedSettings(options);
  const trainingFiles = train ? await toFiles(train) : [];
  const queryFiles = trainQueries ? await toFiles(trainQueries) : [];
  return {
    kind: "reindex",
    collection,
    settings: { index, bytesPerVector, shards, replicas },
    trainingFiles,
    queryFiles,
  };
}
