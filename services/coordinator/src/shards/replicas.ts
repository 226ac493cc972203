import {
  layoutOf,
  type Membership,
  placeShards,
  type SearcherEntry,
  type ShardPlacement,
} from "@nearfield/cluster";
import type { Manifest, Version } from "@nearfield/engine";
import type { ChannelSettings } from "@nearfield/rpc";
import { SearcherLink } from "./searcher-link.ts";

export interface Assignment {
  /** Each searcher that is to be asked, with its shards. */
  errands: { link: SearcherLink; shards: number[] }[];
  /** The shards that have no searcher left to try. */
  unserved: number[];
}

type Placement = ReadonlyMap<number, ShardPlacement>;

/** Chooses which replica of each shard to ask. */
export class Replicas {
  readonly #links = new Map<string, SearcherLink>();
  /** By all that they follow from, the searchers aside. Most manifests change none of it. */
  readonly #placements = new Map<string, Placement>();
  #ofManifest = new WeakMap<Manifest, Placement>();
  #searchers: readonly SearcherEntry[] = [];
  #turn = 0;

  constructor(
    private readonly membership: Membership,
    private readonly channel: () => ChannelSettings,
  ) {}

  /** By shard, for the shards that have rows. */
  placementOf(version: Version): Placement {
    this.#follow();
    const { name, manifest } = version;
    const known = this.#ofManifest.get(manifest);
    if (known) return known;
    const shards = [...new Set(manifest.segments.map(({ shard }) => shard))].sort();
    const key = [name, layoutOf(manifest), manifest.settings.replicas, shards].join();
    const placement =
      this.#placements.get(key) ??
      new Map(placeShards(version, this.#searchers).map((place) => [place.shard, place]));
    this.#placements.set(key, placement);
    this.#ofManifest.set(manifest, placement);
    return placement;
  }

  linkTo({ address }: SearcherEntry): SearcherLink {
    const link = this.#links.get(address) ?? new SearcherLink(address, this.channel);
    this.#links.set(address, link);
    return link;
  }

  /**
   * With `spread`, the shards go to as many searchers as can share the work. Without, they go to
   * few, since a small search costs more in messages than in scanning.
   */
  assign(
    version: Version,
    shards: readonly number[],
    tried: ReadonlySet<SearcherLink>,
    spread: boolean,
  ): Assignment {
    const placement = this.placementOf(version);
    const chosen = new Map<SearcherLink, number[]>();
    const unserved: number[] = [];
    const turn = this.#turn++;
    const costOf = (link: SearcherLink): number => {
      const given = chosen.get(link)?.length ?? 0;
      if (spread) return link.load + given;
      return given > 0 ? -1 : link.load;
    };
    for (const shard of shards) {
      const links = this.#bestCandidates(placement.get(shard), tried);
      // Equals take turns.
      const first = turn % links.length;
      const [link] = [...links.slice(first), ...links.slice(0, first)].sort(
        (a, b) => costOf(a) - costOf(b),
      );
      if (link) chosen.set(link, [...(chosen.get(link) ?? []), shard]);
      else unserved.push(shard);
    }
    return { errands: Array.from(chosen, ([link, given]) => ({ link, shards: given })), unserved };
  }

  /** Whether the shards are on different searchers, so that a query may need several. */
  isSplit(version: Version): boolean {
    const [first, ...others] = this.placementOf(version).values();
    return others.some(
      ({ holders }) =>
        holders.length !== first?.holders.length ||
        holders.some((holder) => !first.holders.includes(holder)),
    );
  }

  /** Whether each of the shards has a searcher that has not been tried and seems well. */
  haveAlternatives(
    version: Version,
    shards: readonly number[],
    tried: ReadonlySet<SearcherLink>,
  ): boolean {
    const placement = this.placementOf(version);
    return shards.every((shard) =>
      this.#bestCandidates(placement.get(shard), tried).some((link) => !link.isSuspect),
    );
  }

  close(): void {
    for (const link of this.#links.values()) link.close();
    this.#links.clear();
  }

  /** Warm searchers; failing those, owners that will have to fetch the shard; and last, suspects. */
  #bestCandidates(
    place: ShardPlacement | undefined,
    tried: ReadonlySet<SearcherLink>,
  ): SearcherLink[] {
    const untried = (searchers: readonly SearcherEntry[] = []): SearcherLink[] =>
      searchers.map((searcher) => this.linkTo(searcher)).filter((link) => !tried.has(link));
    const tiers = [untried(place?.holders), untried(place?.owners)];
    const well = tiers.map((links) => links.filter((link) => !link.isSuspect));
    return [...well, ...tiers].find((links) => links.length > 0) ?? [];
  }

  #follow(): void {
    const { searchers } = this.membership;
    if (searchers === this.#searchers) return;
    this.#searchers = searchers;
    this.#placements.clear();
    this.#ofManifest = new WeakMap();
    for (const [address, link] of this.#links) {
      // One that has left still answers what it was asked, and its link goes the next time.
      if (link.load > 0 || searchers.some((searcher) => searcher.address === address)) continue;
      link.close();
      this.#links.delete(address);
    }
  }
}
