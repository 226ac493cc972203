import {
  type BatchOptions,
  type BatchResult,
  type Collection,
  type CollectionInfo,
  type Hit,
  hasCode,
  type Id,
  newId,
  type ReadOptions,
  type Row,
  type SearchOptions,
  type TaskOptions,
  toHits,
  toIds,
  toLeastNumber,
  toOneQuery,
  toQueries,
  toRows,
  type Vectors,
  type VerifyReport,
} from "@nearfield/common";
import { deleteUpload } from "./build/input-file.ts";
import { storeTuneQueries, tuneCollection } from "./build/tune.ts";
import { infoOf } from "./catalog/info.ts";
import { verifyObjects } from "./catalog/verify.ts";
import { PinnedCollection, shapeOf } from "./query/pinned-collection.ts";
import type { Session } from "./session.ts";

export class EngineCollection implements Collection {
  readonly #session: Session;

  constructor(
    session: Session,
    readonly name: string,
  ) {
    this.#session = session;
  }

  search(vector: Vectors, options: SearchOptions = {}): Promise<Hit[]> {
    // Hits have no place to say that shards are missing.
    const whole = { ...options, allowPartial: false };
    return this.read(options, async (pinned) =>
      toHits(await pinned.search(toOneQuery(vector, pinned.shape), whole)),
    );
  }

  searchBatch(queries: Vectors, options: BatchOptions = {}): Promise<BatchResult> {
    return this.read(options, (pinned) => pinned.search(toQueries(queries, pinned.shape), options));
  }

  get(ids: readonly (Id | number)[], options: ReadOptions = {}): Promise<(Row | undefined)[]> {
    return this.read(options, async (pinned) => {
      const wanted = toIds(ids, pinned.shape);
      return toRows(wanted, await pinned.findRows(wanted, options.signal), pinned.shape.dimension);
    });
  }

  info(): Promise<CollectionInfo> {
    return this.#session.call(async () => infoOf(await this.#session.snapshots.latest(this.name)));
  }

  tune(queries: Vectors, options: TaskOptions = {}): Promise<CollectionInfo> {
    const { builder, snapshots } = this.#session;
    return this.#session.change(this.name, async () => {
      const snapshot = await snapshots.latest(this.name);
      const request = { collection: this.name, uploadId: newId("upload") };
      await storeTuneQueries(
        builder,
        snapshot,
        toQueries(queries, shapeOf(snapshot)),
        request.uploadId,
      );
      try {
        const { signal, onProgress } = options;
        return (await tuneCollection(builder, request, { signal, onProgress })).info;
      } finally {
        await deleteUpload(builder.store, request.uploadId).catch(() => {});
      }
    });
  }

  verify(options: TaskOptions = {}): Promise<VerifyReport> {
    const { builder, snapshots } = this.#session;
    return this.#session.call(async () =>
      verifyObjects(builder, (await snapshots.latest(this.name)).manifest, options),
    );
  }

  /** Pins one snapshot for `work`, which starts over if that snapshot turns out to be gone. */
  read<T>({ after }: ReadOptions, work: (pinned: PinnedCollection) => Promise<T>): Promise<T> {
    const { snapshots } = this.#session;
    return this.#session.call(async () => {
      const snapshot = await snapshots.recent(this.name, toLeastNumber(after));
      try {
        return await work(new PinnedCollection(this.#session, snapshot));
      } catch (error) {
        // Objects that are gone may only mean that another process has dropped the collection.
        const latest = hasCode(error, "data_loss", "not_found")
          ? await snapshots.latest(this.name)
          : snapshot;
        if (latest.number === snapshot.number) throw error;
        return work(new PinnedCollection(this.#session, latest));
      }
    });
  }
}
