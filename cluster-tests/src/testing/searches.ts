import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import type { Connection } from "@nearfield/client";
import type { BatchResult, Collection, ImportOptions } from "@nearfield/common";
import { clustered, flatten, npyFile, queriesLike } from "@nearfield/engine/testing/data";
import { expect, vi } from "vitest";
import type { TestCluster } from "../harness/index.ts";

export const ROWS = clustered(6000);
export const QUERIES = flatten(queriesLike(80));
/** Every cell, so that every shard is asked. */
export const EVERYWHERE = { params: { nprobe: 32 } };
/** Well under a heartbeat, so that calls meet every state that the cluster passes through. */
const PAUSE_MS = 50;
const PATIENCE = { timeout: 60_000, interval: 50 };

export async function importRows(
  cluster: TestCluster,
  db: Connection,
  name: string,
  options: ImportOptions,
): Promise<Collection> {
  const url = await cluster.putInput(`${name}.npy`, npyFile(ROWS, "float32"));
  await db.import(name, url, { index: "IVF32,PQ8", ...options });
  return db.collection(name);
}

/** For each shard, the ids of the searchers that the coordinator knows to be warm for it. */
export async function holdersOf(db: Connection, name: string, shards: number): Promise<string[][]> {
  const { searchers } = await db.cluster();
  return Array.from({ length: shards }, (_, shard) =>
    searchers
      .filter(({ held }) =>
        held.some((part) => part.collection === name && part.shards.includes(shard)),
      )
      .map(({ id }) => id),
  );
}

/** Resolves, with the holders, once each shard has just `replicas` and `searchers` are members. */
export function settled(
  db: Connection,
  name: string,
  { shards, replicas, searchers }: { shards: number; replicas: number; searchers: number },
): Promise<string[][]> {
  return vi.waitFor(async () => {
    expect((await db.cluster()).searchers).toHaveLength(searchers);
    const holders = await holdersOf(db, name, shards);
    expect(holders.map((ids) => ids.length)).toEqual(Array(shards).fill(replicas));
    return holders;
  }, PATIENCE);
}

export function eventually<T>(check: () => Promise<T>): Promise<T> {
  return vi.waitFor(check, PATIENCE);
}

/** Between the calls of a loop, which would otherwise take the cores from the work that it awaits. */
export function pause(): Promise<void> {
  return sleep(PAUSE_MS);
}

/**
 * Keeps searching, from before `disturb` until after it. Every answer must be `expected`, so the
 * client should not retry.
 */
export async function searchThrough(
  collection: Collection,
  expected: BatchResult,
  disturb: () => Promise<unknown>,
  queries = QUERIES,
): Promise<void> {
  let isOver = false;
  const search = async (): Promise<void> => {
    for (let afterwards = 0; afterwards < 5; afterwards += isOver ? 1 : 0) {
      const found = await collection.searchBatch(queries, EVERYWHERE);
      // Vitest's own comparison is slow, so it only explains a difference.
      if (!isDeepStrictEqual(found, expected)) expect(found).toEqual(expected);
      if (!isOver) await pause();
    }
  };
  const disturbed = disturb().finally(() => {
    isOver = true;
  });
  await Promise.all([search(), search(), disturbed]);
}
