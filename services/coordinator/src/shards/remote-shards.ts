import type { Membership, ShardPlacement } from "@nearfield/cluster";
import {
  type BatchResult,
  joinResults,
  messageOf,
  type RowBatch,
  type VectorArray,
} from "@nearfield/common";
import {
  type Environment,
  ModelCache,
  type ShardRequest,
  type ShardScope,
  type ShardTransport,
  type Snapshot,
  sliceRows,
  toIdArray,
  type Version,
} from "@nearfield/engine";
import {
  BadRowError,
  type Model,
  type RowCount,
  type RowQuery,
  type StoredRows,
} from "@nearfield/native";
import type { ChannelSettings } from "@nearfield/rpc";
import { countRemotely, selectRemotely } from "./remote-rows.ts";
import { searchRemotely } from "./remote-search.ts";
import { Replicas } from "./replicas.ts";

export interface ShardLoad {
  collection: string;
  queries: number;
  /** For each shard, how many of the queries visited it. */
  shardQueries: number[];
}

// A larger search is sent in pieces, so that no message holds up a stream for long.
const MOST_QUERIES = 16_384;
const MOST_HITS = 1 << 19;
const MOST_QUERY_BYTES = 8 << 20;
const WARM_TIMEOUT_MS = 120_000;

/** Reaches the shards through the searchers of a cluster. */
export class RemoteShards implements ShardTransport {
  readonly #replicas: Replicas;
  readonly #models: ModelCache;
  readonly #shardEnds = new WeakMap<Model, Uint32Array>();
  readonly #loads = new Map<string, ShardLoad>();

  constructor(
    environment: Environment,
    private readonly membership: Membership,
    channel: () => ChannelSettings,
  ) {
    this.#replicas = new Replicas(membership, channel);
    this.#models = new ModelCache(environment);
  }

  /** Since this process started, in order of collection. */
  get loads(): ShardLoad[] {
    return [...this.#loads.values()].sort((a, b) => (a.collection < b.collection ? -1 : 1));
  }

  /** For the shards that have rows. */
  placementOf(version: Version): ShardPlacement[] {
    return [...this.#replicas.placementOf(version).values()];
  }

  async search(
    snapshot: Snapshot,
    vectors: VectorArray,
    request: ShardRequest,
  ): Promise<BatchResult> {
    const { dimension, shards, idType } = snapshot.manifest.settings;
    const model = await this.#models.of(snapshot);
    const known = this.#shardEnds.get(model);
    // A reindex can change the number of shards and keep the model.
    const shardEnds = known?.length === shards ? known : Uint32Array.from(model.splitCells(shards));
    this.#shardEnds.set(model, shardEnds);
    const scope = { replicas: this.#replicas, snapshot, model, shardEnds };

    const all: RowBatch = { count: vectors.length / dimension, dimension, vectors };
    const rowBytes = dimension * vectors.BYTES_PER_ELEMENT;
    const fitting = Math.min(MOST_QUERIES, MOST_HITS / request.k, MOST_QUERY_BYTES / rowBytes);
    // A page of a radius search is bounded already.
    const step = request.within ? all.count : Math.max(1, Math.floor(fitting));
    const pieces: BatchResult[] = [];
    for (let start = 0; start < all.count; start += step) {
      const queries = sliceRows(all, start, Math.min(all.count, start + step));
      const { result: piece, shardQueries } = await searchRemotely(scope, queries, request).catch(
        (error: unknown) => {
          throw error instanceof BadRowError
            ? new BadRowError(start + error.row, error.problem)
            : error;
        },
      );
      this.#count(snapshot.name, queries.count, shardQueries);
      // An answer without hits does not know the type of ids.
      pieces.push(
        piece.ids.length > 0 ? piece : { ...piece, ids: toIdArray([], idType === "string") },
      );
    }
    return joinResults(pieces);
  }

  selectRows(snapshot: Snapshot, query: RowQuery, scope: ShardScope): Promise<StoredRows> {
    return selectRemotely(this.#replicas, snapshot, query, scope);
  }

  countRows(snapshot: Snapshot, scope: ShardScope): Promise<RowCount> {
    return countRemotely(this.#replicas, snapshot, scope);
  }

  /** Has each shard's owners fetch a new manifest. Gives what the user should be told, and never rejects. */
  async warm(version: Version): Promise<string[]> {
    const rows = {
      collection: version.name,
      manifest: BigInt(version.number),
      position: BigInt(version.manifest.log.folded),
      filter: "",
    };
    await this.membership.refresh();
    const placement = this.placementOf(version);
    const owners = new Set(placement.flatMap((place) => place.owners));
    if (placement.length > 0 && owners.size === 0)
      return ["no searcher is running; the rows can be searched once one is"];
    const signal = AbortSignal.timeout(WARM_TIMEOUT_MS);
    const warnings = Array.from(owners, async (owner) => {
      const shards = placement
        .filter((place) => place.owners.includes(owner))
        .map(({ shard }) => shard);
      try {
        await this.#replicas
          .linkTo(owner)
          .ask(
            { $case: "warm", value: { ...rows, shards } },
            { signal, hasAlternative: () => true },
          );
        return [];
      } catch (error) {
        const problem = signal.aborted ? "it is still fetching them" : messageOf(error);
        return [`searcher ${owner.id} does not serve its shards yet: ${problem}`];
      }
    });
    return (await Promise.all(warnings)).flat();
  }

  release(name: string): void {
    this.#models.forget(name);
    this.#loads.delete(name);
  }

  close(): void {
    this.#replicas.close();
  }

  #count(collection: string, queries: number, visits: ArrayLike<number>): void {
    const known = this.#loads.get(collection);
    const before = known?.shardQueries.length === visits.length ? known : undefined;
    this.#loads.set(collection, {
      collection,
      queries: (before?.queries ?? 0) + queries,
      shardQueries: Array.from(
        visits,
        (count, shard) => count + (before?.shardQueries[shard] ?? 0),
      ),
    });
  }
}
