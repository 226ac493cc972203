import { setTimeout } from "node:timers/promises";
import {
  HEARTBEAT_INTERVAL_MS,
  layoutOf,
  type Membership,
  placeShards,
  type SearcherEntry,
} from "@nearfield/cluster";
import { hasCode, messageOf } from "@nearfield/common";
import { exists, listCollectionNames, readHead, type Version } from "@nearfield/engine";
import type { Logger, Metrics } from "@nearfield/rpc";
import type { ObjectStore } from "@nearfield/store";
import type { Holdings } from "./holdings.ts";

interface Kept {
  version: Version;
  shards: number[];
}

export interface KeeperParts {
  id: string;
  address: string;
  store: ObjectStore;
  holdings: Holdings;
  membership: Membership;
  log: Logger;
  metrics: Metrics;
}

/** Requests tell of newer manifests sooner. */
const CATALOG_INTERVAL_MS = 5000;
const RETRY_DELAY_MS = 5000;

/**
 * Keeps open the shards that placement gives this searcher, and tells the others which it is warm
 * for. A shard that has moved away is kept until its new owners are warm.
 */
export class ShardKeeper {
  /** Resolves once it has tried to take all the shards that it had at its start. */
  readonly warm: Promise<void>;

  readonly #stopping = new AbortController();
  readonly #catalog = new Map<string, Version>();
  readonly #kept = new Map<string, Kept>();
  readonly #retryAtMs = new Map<string, number>();
  #state: SearcherEntry["state"] = "active";
  #catalogDueMs = 0;
  #settledFor?: readonly SearcherEntry[];

  constructor(private readonly parts: KeeperParts) {
    parts.metrics.gauge("searcher_shards", "Shards that it is warm for", () =>
      [...this.#kept.values()].reduce((sum, { shards }) => sum + shards.length, 0),
    );
    this.warm = this.#announce()
      .then(() => parts.membership.known)
      .then(() => this.#round());
    this.warm.then(() => this.#repeat());
  }

  learn(version: Version): void {
    if (version.number > (this.#catalog.get(version.name)?.number ?? 0))
      this.#update(version.name, version);
  }

  /** Resolves once others are warm for its shards, no other searcher is left, or the time is up. */
  async drain(timeoutMs: number): Promise<void> {
    this.#state = "draining";
    await this.#announce();
    const deadlineMs = performance.now() + timeoutMs;
    const hasHeirs = (): boolean =>
      this.parts.membership.searchers.some(
        ({ id, state }) => state === "active" && id !== this.parts.id,
      );
    while (this.#kept.size > 0 && hasHeirs() && performance.now() < deadlineMs) {
      await setTimeout(HEARTBEAT_INTERVAL_MS / 2);
    }
    this.#stopping.abort();
    this.#state = "left";
    await this.#announce();
  }

  async #repeat(): Promise<void> {
    const { signal } = this.#stopping;
    while (await setTimeout(HEARTBEAT_INTERVAL_MS, true, { signal }).catch(() => false))
      await this.#round();
  }

  async #round(): Promise<void> {
    const { membership } = this.parts;
    if (performance.now() >= this.#catalogDueMs) await this.#readCatalog();
    if (this.#settledFor === membership.searchers && this.#retryAtMs.size === 0) return;
    this.#settledFor = membership.searchers;
    for (const name of new Set([
      ...this.#catalog.keys(),
      ...this.#kept.keys(),
      ...this.#retryAtMs.keys(),
    ])) {
      if (this.#stopping.signal.aborted) return;
      await this.#settle(name);
    }
  }

  /** What cannot be read stays as it was last known. */
  async #readCatalog(): Promise<void> {
    const { store, log } = this.parts;
    this.#catalogDueMs = performance.now() + CATALOG_INTERVAL_MS;
    const warn = (error: unknown): undefined =>
      void log.warn({ cause: messageOf(error) }, "the catalog cannot be read");
    const names = await listCollectionNames(store).catch(warn);
    for (const name of names ? new Set([...names, ...this.#catalog.keys()]) : []) {
      const known = this.#catalog.get(name);
      const head = await readHead(store, name).catch(warn);
      // A request may have told of a newer one meanwhile.
      if (!head || head.number === known?.number || known !== this.#catalog.get(name)) continue;
      if (known || exists(head)) this.#update(name, exists(head) ? head : undefined);
    }
  }

  #update(name: string, version: Version | undefined): void {
    if (version) this.#catalog.set(name, version);
    else this.#catalog.delete(name);
    this.#retryAtMs.delete(name);
    this.#settledFor = undefined;
  }

  async #settle(name: string): Promise<void> {
    if (performance.now() < (this.#retryAtMs.get(name) ?? 0)) return;
    this.#retryAtMs.delete(name);
    const version = this.#catalog.get(name);
    const kept = this.#kept.get(name);
    const wanted = version ? this.#wantedShards(version) : [];
    if (!version || wanted.length === 0) {
      if (kept) await this.#letGo(name);
    } else if (kept?.version !== version || kept.shards.join() !== wanted.join()) {
      await this.#take(version, wanted);
    }
  }

  #wantedShards(version: Version): number[] {
    const isOwn = ({ id }: SearcherEntry): boolean => id === this.parts.id;
    return placeShards(version, this.parts.membership.searchers)
      .filter(({ owners, holders }) => {
        const handedOver = owners.length > 0 && owners.every((owner) => holders.includes(owner));
        return owners.some(isOwn) || (holders.some(isOwn) && !handedOver);
      })
      .map(({ shard }) => shard);
  }

  /** If the shards cannot all be had, it takes those that can, and tries the rest again later. */
  async #take(version: Version, wanted: readonly number[]): Promise<void> {
    const { name } = version;
    const failure = await this.#tryToKeep(version, [...wanted]);
    if (!failure) return;
    this.parts.log.error(
      { collection: name, shards: wanted, cause: messageOf(failure) },
      "shards cannot be opened",
    );
    this.#retryAtMs.set(name, performance.now() + RETRY_DELAY_MS);
    if (hasCode(failure, "unavailable")) return;

    const old = this.#kept.get(name);
    const isOutdated = old && hasReplacedSegments(old, version);
    // There may be room for the new segments only without the old.
    if (isOutdated) await this.#letGo(name);
    let shards = old && !isOutdated ? old.shards.filter((shard) => wanted.includes(shard)) : [];
    if (shards.length > 0 && old?.version !== version) await this.#tryToKeep(version, shards);
    for (const shard of wanted.filter((other) => !shards.includes(other))) {
      const more = [...shards, shard].sort((a, b) => a - b);
      if (!(await this.#tryToKeep(version, more))) shards = more;
    }
  }

  /** Gives the error, if there is one. */
  async #tryToKeep(version: Version, shards: number[]): Promise<unknown> {
    try {
      await this.parts.holdings.keep(version, shards);
    } catch (error) {
      return error;
    }
    const old = this.#kept.get(version.name);
    this.#kept.set(version.name, { version, shards });
    const isSameLayout = old && layoutOf(old.version.manifest) === layoutOf(version.manifest);
    if (isSameLayout && old.shards.join() === shards.join()) return undefined;
    this.parts.log.info({ collection: version.name, manifest: version.number, shards }, "warm");
    await this.#announce();
    return undefined;
  }

  async #letGo(name: string): Promise<void> {
    this.#kept.delete(name);
    this.parts.holdings.stopKeeping(name);
    await this.#announce();
  }

  #announce(): Promise<void> {
    const { id, address, membership } = this.parts;
    const held = [...this.#kept].map(([collection, { version, shards }]) => ({
      collection,
      layout: layoutOf(version.manifest),
      shards,
    }));
    return membership.announce({ id, address, state: this.#state, held });
  }
}

function hasReplacedSegments({ version, shards }: Kept, { manifest }: Version): boolean {
  const keys = new Set(manifest.segments.map(({ key }) => key));
  return version.manifest.segments.some(
    ({ key, shard }) => shards.includes(shard) && !keys.has(key),
  );
}
