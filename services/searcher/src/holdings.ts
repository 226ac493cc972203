import { hasCode, NearfieldError } from "@nearfield/common";
import {
  type Environment,
  ModelCache,
  openSegments,
  readManifest,
  SharedResource,
  type Snapshot,
} from "@nearfield/engine";
import type { SegmentSet } from "@nearfield/native";

/** Some shards of one snapshot, mapped as one set, so that a query has one table and one shortlist. */
interface Holding {
  number: number;
  shards: ReadonlySet<number>;
  open: SharedResource<OpenShards>;
  usedAtMs: number;
}

interface OpenShards {
  segments: SegmentSet;
  shardOfMember: number[];
  close(): void;
}

export interface ShardsWanted {
  collection: string;
  manifest: number;
  shards: readonly number[];
}

/** How long a holding that is not kept outlives its last request: a query may be on its way. */
const LINGER_MS = 3000;

/**
 * The shards that a searcher has open. For each collection one holding is kept, by placement. Others
 * are opened when a coordinator asks for a snapshot or a shard outside it, so no answer depends on
 * who has seen which commit.
 */
export class Holdings {
  readonly #open = new Map<string, Set<Holding>>();
  readonly #kept = new Map<string, Holding>();
  readonly #models: ModelCache;

  /** `onMiss` is told of a collection for which a request had to open something. */
  constructor(
    private readonly environment: Environment,
    private readonly onMiss: (collection: string) => void,
  ) {
    this.#models = new ModelCache(environment);
  }

  /** `members` flags the set's segments that belong to the wanted shards. */
  use<T>(
    wanted: ShardsWanted,
    work: (segments: SegmentSet, members: Uint8Array) => Promise<T>,
  ): Promise<T> {
    const { collection, manifest, shards } = wanted;
    const covers = (holding: Holding): boolean =>
      holding.number === manifest && shards.every((shard) => holding.shards.has(shard));
    const kept = this.#kept.get(collection);
    let holding =
      kept && covers(kept) ? kept : [...(this.#open.get(collection) ?? [])].find(covers);
    if (!holding) {
      holding = this.#add(collection, manifest, shards, this.#readSnapshot(collection, manifest));
      this.onMiss(collection);
    }
    holding.usedAtMs = performance.now();
    return holding.open.use(({ segments, shardOfMember }) =>
      work(
        segments,
        Uint8Array.from(shardOfMember, (shard) => Number(shards.includes(shard))),
      ),
    );
  }

  /** Resolves once the shards are fetched and open. Until then, and on failure, the old ones stay kept. */
  async keep(snapshot: Snapshot, shards: readonly number[]): Promise<void> {
    const holding = this.#add(snapshot.name, snapshot.number, shards, Promise.resolve(snapshot));
    // Not idle while it opens.
    holding.usedAtMs = Number.POSITIVE_INFINITY;
    await holding.open.opened;
    holding.usedAtMs = performance.now();
    this.#kept.set(snapshot.name, holding);
  }

  /** Its holdings are then closed as they fall idle. */
  stopKeeping(collection: string): void {
    this.#kept.delete(collection);
  }

  closeIdle(lingerMs = LINGER_MS): void {
    for (const [collection, holdings] of this.#open) {
      for (const holding of holdings) {
        const isIdle = performance.now() - holding.usedAtMs >= lingerMs;
        if (isIdle && holding !== this.#kept.get(collection)) this.#remove(collection, holding);
      }
    }
  }

  close(): void {
    for (const [collection, holdings] of this.#open) {
      for (const holding of holdings) this.#remove(collection, holding);
    }
  }

  #add(
    collection: string,
    number: number,
    shards: readonly number[],
    snapshot: Promise<Snapshot>,
  ): Holding {
    const wanted = new Set(shards);
    const open = new SharedResource(snapshot.then((read) => this.#openShards(read, wanted)));
    const holding = { number, shards: wanted, open, usedAtMs: performance.now() };
    this.#open.set(collection, (this.#open.get(collection) ?? new Set()).add(holding));
    open.opened.catch(() => this.#remove(collection, holding));
    return holding;
  }

  #remove(collection: string, holding: Holding): void {
    holding.open.retire();
    const holdings = this.#open.get(collection);
    if (!holdings?.delete(holding) || holdings.size > 0) return;
    this.#open.delete(collection);
    this.#models.forget(collection);
  }

  async #readSnapshot(name: string, number: number): Promise<Snapshot> {
    const manifest = await readManifest(this.environment.store, name, number).catch((error) => {
      if (!hasCode(error, "not_found")) throw error;
    });
    if (manifest?.model) return { name, number, manifest };
    const where = this.environment.store.location;
    throw new NearfieldError(
      "failed_precondition",
      `a searcher finds no commit ${number} of collection "${name}" in ${where}; give every service the same --store`,
    );
  }

  async #openShards(snapshot: Snapshot, shards: ReadonlySet<number>): Promise<OpenShards> {
    const entries = snapshot.manifest.segments.filter(({ shard }) => shards.has(shard));
    const segments = await openSegments(this.environment, await this.#models.of(snapshot), entries);
    return {
      segments,
      shardOfMember: entries.map(({ shard }) => shard),
      close: () => segments.close(),
    };
  }
}
