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
  type RowBatch,
  type SearchOptions,
  type TaskOptions,
  throwIfCancelled,
  type Vectors,
  type VerifyReport,
} from "@nearfield/common";
import { toFloat32 } from "@nearfield/formats";
import { namingRows } from "@nearfield/native";
import { deleteUpload } from "./build/input-file.ts";
import { storeTuneQueries, tuneCollection } from "./build/tune.ts";
import type { Snapshot } from "./catalog/catalog.ts";
import { infoOf } from "./catalog/info.ts";
import { verifyObjects } from "./catalog/verify.ts";
import { toIds, toLeastNumber, toOneQuery, toQueries } from "./query/arguments.ts";
import { planSearch } from "./query/plan.ts";
import { toIdArray } from "./row-batches.ts";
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
    return this.#read(options, async (snapshot) => {
      // Hits have no place to say that shards are missing.
      const whole = { ...options, allowPartial: false };
      const { ids, distances } = await this.#search(snapshot, toOneQuery(vector, snapshot), whole);
      const hits: Hit[] = [];
      distances.forEach((distance, index) => {
        hits.push({ id: ids[index] as Id, distance });
      });
      return hits;
    });
  }

  searchBatch(queries: Vectors, options: BatchOptions = {}): Promise<BatchResult> {
    return this.#read(options, (snapshot) =>
      this.#search(snapshot, toQueries(queries, snapshot), options),
    );
  }

  get(ids: readonly (Id | number)[], options: ReadOptions = {}): Promise<(Row | undefined)[]> {
    return this.#read(options, async (snapshot) => {
      const { settings, segments } = snapshot.manifest;
      const wanted = toIds(ids, snapshot);
      const found =
        segments.length > 0
          ? await this.#session.shards.findRows(snapshot, wanted, options.signal)
          : undefined;
      const vectors = found?.vectors && toFloat32(found.vectors);
      let next = 0;
      return Array.from<Id, Row | undefined>(wanted, (id) => {
        if (found?.ids[next] !== id) return undefined;
        const start = next++ * settings.dimension;
        return vectors ? { id, vector: vectors.slice(start, start + settings.dimension) } : { id };
      });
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
      await storeTuneQueries(builder, snapshot, toQueries(queries, snapshot), request.uploadId);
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

  /** Pins one snapshot for the whole call. */
  #read<T>({ after }: ReadOptions, work: (snapshot: Snapshot) => Promise<T>): Promise<T> {
    const { snapshots } = this.#session;
    return this.#session.call(async () => {
      const snapshot = await snapshots.recent(this.name, toLeastNumber(after));
      try {
        return await work(snapshot);
      } catch (error) {
        // Objects that are gone may only mean that another process has dropped the collection.
        const latest = hasCode(error, "data_loss", "not_found")
          ? await snapshots.latest(this.name)
          : snapshot;
        if (latest.number === snapshot.number) throw error;
        return work(latest);
      }
    });
  }

  async #search(
    snapshot: Snapshot,
    queries: RowBatch,
    options: BatchOptions,
  ): Promise<BatchResult> {
    const plan = planSearch(snapshot, options);
    throwIfCancelled(plan.signal);
    const search =
      snapshot.manifest.segments.length > 0 && queries.count > 0
        ? this.#session.shards.search(snapshot, queries.vectors, plan)
        : this.#searchNothing(snapshot, queries);
    const result = await namingRows(search, (row) => `query ${row}`);
    if (plan.expectedRecall !== undefined) result.expectedRecall = plan.expectedRecall;
    return result;
  }

  async #searchNothing({ manifest }: Snapshot, queries: RowBatch): Promise<BatchResult> {
    await this.#session.builder.runtime.checkRows(queries, manifest.settings.metric);
    return {
      ids: toIdArray([], manifest.settings.idType === "string"),
      distances: new Float32Array(),
      offsets: new Uint32Array(queries.count + 1),
    };
  }
}
