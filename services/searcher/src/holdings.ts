import { NearfieldError } from "@nearfield/common";
import {
  type Environment,
  exists,
  ModelCache,
  readCommit,
  readHead,
  SharedResource,
  type Version,
} from "@nearfield/engine";
import { OpenShards, type RowsWanted, type Work } from "./open-shards.ts";

interface Holding {
  number: number;
  shards: ReadonlySet<number>;
  resource: SharedResource<OpenShards>;
  /** Absent while it is being opened. */
  open?: OpenShards;
  usedAtMs: number;
}

export interface ShardsWanted extends RowsWanted {
  collection: string;
  manifest: number;
}

/** How long a holding that is not kept outlives its last request: a query may be on its way. */
const LINGER_MS = 3000;
const SWEEP_INTERVAL_MS = 250;

/**
 * The shards that a searcher has open. For each collection one holding is kept, by placement. Others
 * are opened when a coordinator asks for a manifest or a shard outside it, so no answer depends on
 * who has seen which commit.
 */
export class Holdings {
  readonly #all = new Map<string, Set<Holding>>();
  readonly #kept = new Map<string, Holding>();
  readonly #models: ModelCache;
  readonly #sweeper = setInterval(() => this.#closeIdle(), SWEEP_INTERVAL_MS).unref();

  /** `onRead` is told of each manifest that a request had it read. */
  constructor(
    private readonly environment: Environment,
    private readonly onRead: (version: Version) => void,
  ) {
    this.#models = new ModelCache(environment);
  }

  use<T>(wanted: ShardsWanted, work: Work<T>): Promise<T> {
    const { collection, manifest, shards } = wanted;
    // Later requests will want the other kept shards of this manifest too.
    const holding =
      this.#find(wanted) ??
      this.#openOnDemand(collection, manifest, [
        ...shards,
        ...(this.#kept.get(collection)?.shards ?? []),
      ]);
    const result = useHolding(holding, wanted, work);
    if (holding.open || holding.shards.size === shards.length) return result;
    return result.catch((error: unknown) => {
      if (holding.open) throw error;
      // The fault may lie with a shard that this request does not need.
      const narrow =
        this.#findExactly(collection, manifest, shards) ??
        this.#openOnDemand(collection, manifest, shards);
      return useHolding(narrow, wanted, work);
    });
  }

  /** Resolves once the shards are fetched and open. Until then, and on failure, the old ones stay kept. */
  async keep(version: Version, shards: readonly number[]): Promise<void> {
    const { name, number } = version;
    const holding =
      this.#findExactly(name, number, shards) ??
      this.#open(name, number, shards, Promise.resolve(version));
    await holding.resource.opened;
    // Only now, so that no request waits for a fetch of shards that it does not need.
    this.#add(name, holding);
    this.#kept.set(name, holding);
  }

  /** Its holdings are then closed as they fall idle. */
  stopKeeping(collection: string): void {
    this.#kept.delete(collection);
  }

  close(): void {
    clearInterval(this.#sweeper);
    for (const [collection, holdings] of this.#all) {
      for (const holding of holdings) this.#remove(collection, holding);
    }
  }

  #of(collection: string): Holding[] {
    return [...(this.#all.get(collection) ?? [])];
  }

  #find({ collection, manifest, shards }: ShardsWanted): Holding | undefined {
    const kept = this.#kept.get(collection);
    if (kept && covers(kept, manifest, shards)) return kept;
    const others = this.#of(collection).filter((holding) => covers(holding, manifest, shards));
    return others.find(({ open }) => open) ?? others[0];
  }

  #findExactly(collection: string, number: number, shards: readonly number[]): Holding | undefined {
    return this.#of(collection).find(
      (holding) => holding.shards.size === shards.length && covers(holding, number, shards),
    );
  }

  #openOnDemand(collection: string, number: number, shards: readonly number[]): Holding {
    const holding = this.#open(collection, number, shards, this.#readVersion(collection, number));
    this.#add(collection, holding);
    return holding;
  }

  #open(
    collection: string,
    number: number,
    wanted: readonly number[],
    reading: Promise<Version>,
  ): Holding {
    const shards = new Set(wanted);
    const opening = reading.then(async (version) => {
      const model = await this.#models.of(version);
      const neighbours = this.#of(collection).flatMap(({ open }) => open ?? []);
      holding.open = await OpenShards.open(
        this.environment,
        { version, model, shards },
        neighbours,
      );
      holding.usedAtMs = performance.now();
      return holding.open;
    });
    const holding: Holding = { number, shards, resource: new SharedResource(opening), usedAtMs: 0 };
    opening.catch(() => this.#remove(collection, holding));
    return holding;
  }

  #add(collection: string, holding: Holding): void {
    this.#all.set(collection, (this.#all.get(collection) ?? new Set()).add(holding));
  }

  #closeIdle(): void {
    for (const [collection, holdings] of this.#all) {
      for (const holding of holdings) {
        const isIdle = holding.open && performance.now() - holding.usedAtMs >= LINGER_MS;
        if (isIdle && holding !== this.#kept.get(collection)) this.#remove(collection, holding);
      }
    }
  }

  #remove(collection: string, holding: Holding): void {
    holding.resource.retire();
    this.#all.get(collection)?.delete(holding);
    const rest = this.#of(collection);
    const folded = rest.flatMap(({ open }) => open?.version.manifest.log.folded ?? []);
    if (folded.length > 0) holding.open?.log.forgetUpTo(Math.min(...folded));
    if (rest.length > 0) return;
    this.#all.delete(collection);
    this.#models.forget(collection);
  }

  async #readVersion(name: string, number: number): Promise<Version> {
    const { store } = this.environment;
    const commit = await readCommit(store, name, number);
    if (commit && exists(commit) && commit.manifest.model) {
      this.onRead(commit);
      return commit;
    }
    if (!commit && (await readHead(store, name)).floor > number) {
      throw new NearfieldError(
        "not_found",
        `commit ${number} of collection "${name}" has been collected; read it again`,
      );
    }
    throw new NearfieldError(
      "failed_precondition",
      `a searcher finds no commit ${number} of collection "${name}" in ${store.location}; give every service the same --store`,
    );
  }
}

function covers(holding: Holding, number: number, shards: readonly number[]): boolean {
  return holding.number === number && shards.every((shard) => holding.shards.has(shard));
}

function useHolding<T>(holding: Holding, wanted: RowsWanted, work: Work<T>): Promise<T> {
  holding.usedAtMs = performance.now();
  return holding.resource.use((open) => open.use(wanted, work));
}
