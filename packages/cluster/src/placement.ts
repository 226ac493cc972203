import { createHash } from "node:crypto";
import type { Manifest, Version } from "@nearfield/engine";
import type { SearcherEntry } from "./membership.ts";

export interface ShardPlacement {
  shard: number;
  /** The searchers that should serve it. */
  owners: SearcherEntry[];
  /** Those that are warm for it now, owners or not. */
  holders: SearcherEntry[];
}

/**
 * What gives a shard's number its meaning. A searcher that is warm for a shard stays so from manifest to
 * manifest while this is the same, as they then share most of their files.
 */
export function layoutOf({ model, settings }: Manifest): string {
  return `${settings.shards} ${model?.key}`;
}

/**
 * Rendezvous hashing: a shard belongs to the active searchers that rank highest for it. Everyone
 * computes the same, and when a searcher comes or goes only its own shards move. Shards without rows
 * are left out.
 */
export function placeShards(
  { name, manifest }: Version,
  searchers: readonly SearcherEntry[],
): ShardPlacement[] {
  const active = searchers.filter(({ state }) => state === "active");
  const shards = [...new Set(manifest.segments.map(({ shard }) => shard))].sort((a, b) => a - b);
  const layout = layoutOf(manifest);
  const heldBy = searchers.map(({ held }) => {
    const own = held.find((part) => part.collection === name && part.layout === layout);
    return new Set(own?.shards);
  });
  return shards.map((shard) => ({
    shard,
    owners: active
      .map((searcher) => ({ searcher, rank: rankOf(searcher.id, name, shard) }))
      .sort((a, b) => b.rank - a.rank)
      .slice(0, manifest.settings.replicas)
      .map(({ searcher }) => searcher),
    holders: searchers.filter((_, index) => heldBy[index]?.has(shard)),
  }));
}

function rankOf(searcherId: string, collection: string, shard: number): number {
  return createHash("sha256")
    .update(`${collection}/${shard}/${searcherId}`)
    .digest()
    .readUIntLE(0, 6);
}
