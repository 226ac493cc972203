import {
  type BatchResult,
  packHits,
  rowLengthOf,
  unpackHits,
  type VectorArray,
} from "@nearfield/common";
import {
  type Model,
  type RowCount,
  type RowQuery,
  type Runtime,
  SegmentSet,
  type StoredRows,
} from "@nearfield/native";
import { combineWrites, type LogEntry, touchedIds } from "../log/log-entry.ts";
import type { Snapshot } from "../log/snapshot.ts";
import { allOrFirstError } from "../promises.ts";
import { toIdArray } from "../row-batches.ts";
import { addCounts, combineRows } from "./combine-rows.ts";
import { flatModel } from "./flat-model.ts";
import type { ShardRequest, ShardScope, ShardTransport } from "./shard-transport.ts";
import { VersionViews } from "./version-views.ts";

/**
 * All the rows of any snapshot: those of its segments, and its tail, the rows that are only in the
 * log. The tail is scanned exactly, and in this process, which holds the entries anyway; so it needs
 * no place among the searchers, and no model.
 */
export class ShardsAndTail implements ShardTransport {
  readonly #tails: VersionViews;
  readonly #models = new Map<string, Promise<Model>>();

  constructor(
    private readonly runtime: Runtime,
    private readonly shards: ShardTransport,
  ) {
    this.#tails = new VersionViews(
      async (snapshot) => SegmentSet.open(await this.#modelFor(snapshot), []),
      appendEntries,
    );
  }

  async search(
    snapshot: Snapshot,
    queries: VectorArray,
    request: ShardRequest,
  ): Promise<BatchResult> {
    const { k, within, filter, signal, isAlone } = request;
    const ofShards = hasTail(snapshot) ? { ...request, onLoneSearch: undefined } : request;
    const parts = await this.#ask(
      snapshot,
      () => this.shards.search(snapshot, queries, ofShards),
      () =>
        this.#tails.use(snapshot, filter, (tail) =>
          tail.search(queries, { k, within, exact: true, params: {}, signal, isAlone }),
        ),
    );
    const count = queries.length / snapshot.manifest.settings.dimension;
    const [first] = parts;
    const result =
      first && parts.length === 1
        ? first
        : {
            ...first,
            ...unpackHits(await this.runtime.mergeHits(parts.map(packHits), count, k, request)),
          };
    return withIdType(snapshot, result);
  }

  async selectRows(snapshot: Snapshot, query: RowQuery, scope: ShardScope): Promise<StoredRows> {
    const { filter, signal, isAlone } = scope;
    const parts = await this.#ask(
      snapshot,
      () => this.shards.selectRows(snapshot, query, scope),
      () =>
        this.#tails.use(snapshot, filter, (tail) => tail.selectRows(query, { signal, isAlone })),
    );
    return withIdType(snapshot, combineRows(parts, query, rowLengthOf(snapshot.manifest.settings)));
  }

  async countRows(snapshot: Snapshot, scope: ShardScope): Promise<RowCount> {
    return addCounts(
      await this.#ask(
        snapshot,
        () => this.shards.countRows(snapshot, scope),
        () => this.#tails.use(snapshot, scope.filter, (tail) => tail.countRows()),
      ),
    );
  }

  release(name: string): void {
    this.#tails.release(name);
    this.shards.release(name);
  }

  close(): void {
    this.#tails.close();
    this.shards.close();
  }

  /** Without segments the tail is asked even if it is empty, so that there is an answer. */
  #ask<T>(snapshot: Snapshot, ofShards: () => Promise<T>, ofTail: () => Promise<T>): Promise<T[]> {
    if (snapshot.manifest.segments.length === 0) return Promise.all([ofTail()]);
    if (hasTail(snapshot)) return allOrFirstError([ofShards(), ofTail()]);
    this.#tails.release(snapshot.name);
    return Promise.all([ofShards()]);
  }

  #modelFor({ manifest: { settings } }: Snapshot): Promise<Model> {
    const key = `${settings.dimension} ${settings.metric} ${settings.rank} ${settings.p}`;
    const model = this.#models.get(key) ?? flatModel(this.runtime, settings);
    this.#models.set(key, model);
    return model;
  }
}

function hasTail({ entries }: Snapshot): boolean {
  return entries.some(({ rows }) => rows.count > 0);
}

/** They become one segment, so a tail that is seldom read has few. */
async function appendEntries(tail: SegmentSet, entries: readonly LogEntry[]): Promise<SegmentSet> {
  const { model } = tail;
  const idType = Array.isArray(entries[0]?.deleted) ? "string" : "uint64";
  const { rows } = combineWrites(entries, { dimension: model.traits.dimension, idType });
  const hideIds = touchedIds(entries);
  if (rows.count === 0) return tail.derive({ hideIds });
  const run = await model.encodeRun(rows, {
    firstId: 0n,
    firstInputRow: 0,
    keepVectors: true,
    partitionEnds: [1],
  });
  const { bytes } = await model.mergePieces([run.bytes]);
  return tail.derive({ hideIds, add: [{ name: "the log", file: bytes }] });
}

/** An answer without rows does not know the type of ids. */
function withIdType<T extends Pick<StoredRows, "ids">>({ manifest }: Snapshot, answer: T): T {
  return answer.ids.length > 0
    ? answer
    : { ...answer, ids: toIdArray([], manifest.settings.idType === "string") };
}
