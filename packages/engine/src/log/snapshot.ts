// Safety rule: a stalled writer can create a collected log number again, and a collected number looks
// like the end of the log. So entries are read first and the manifest after them, and they count only
// if they lie above its floor.

import { hasCode, mergeSchemas, NearfieldError, type Schema } from "@nearfield/common";
import type { ObjectStore } from "@nearfield/store";
import { exists, type Head, noSuchCollection, readHead, type Version } from "../catalog/catalog.ts";
import { allOrFirstError } from "../promises.ts";
import {
  decodeEntry,
  entryKey,
  type LogAddress,
  type LogEntry,
  logFolder,
  logOf,
} from "./log-entry.ts";

/** A manifest and the log after it, up to one position: what a read sees. It never changes. */
export interface Snapshot extends Version {
  /** Those that the manifest has not folded into its segments, in order. */
  entries: readonly LogEntry[];
  /** The number of the last entry, folded or not. */
  position: number;
  schema: Schema;
}

const MOST_READS_AT_ONCE = 32;

export function snapshotOf(version: Version, entries: readonly LogEntry[]): Snapshot {
  const schema = entries.reduce(
    (known, entry) => (entry.schema.length > 0 ? mergeSchemas(known, entry.schema) : known),
    version.manifest.attributes as Schema,
  );
  return { ...version, entries, position: version.manifest.log.folded + entries.length, schema };
}

/** Up to `count` entries after `position`, as far as the log goes. */
export async function readEntries(
  store: ObjectStore,
  log: LogAddress,
  position: number,
  count: number,
): Promise<LogEntry[]> {
  const read = async (number: number): Promise<LogEntry | undefined> => {
    try {
      return decodeEntry(await store.read(entryKey(log, number)), log, number);
    } catch (error) {
      if (!hasCode(error, "not_found")) throw error;
      return undefined;
    }
  };
  const entries: LogEntry[] = [];
  // The log has usually grown by little or nothing.
  for (let width = 1; entries.length < count; width = Math.min(4 * width, MOST_READS_AT_ONCE)) {
    const next = position + entries.length + 1;
    const length = Math.min(width, count - entries.length);
    for (const entry of await allOrFirstError(
      Array.from({ length }, (_, index) => read(next + index)),
    )) {
      if (!entry) return entries;
      entries.push(entry);
    }
  }
  return entries;
}

/** The numbers and sizes of the entries after `position`. */
export async function listEntries(
  store: ObjectStore,
  log: LogAddress,
  position: number,
): Promise<Pick<LogEntry, "number" | "sizeBytes">[]> {
  const objects = await store.list(
    logFolder(log),
    position > 0 ? entryKey(log, position) : undefined,
  );
  const entries = objects.map(({ key, sizeBytes }) => ({
    number: Number(key.split("/").at(-1)),
    sizeBytes,
  }));
  return entries.filter(({ number }) => Number.isSafeInteger(number));
}

/** Whether what was read of a version's log after `position` is what was committed there. */
export function isIntact({ manifest }: Version, position: number, later: Head): later is Version {
  return (
    later.manifest?.log.incarnation === manifest.log.incarnation &&
    later.manifest.log.floor <= position
  );
}

/**
 * An import brings rows past the log. Entries that were read before its manifest may then lack one that
 * was committed before it, and the two together would be a state that the collection never had.
 */
export function mayHaveImported(before: Version, later: Version): boolean {
  return later.manifest.epochs.data !== before.manifest.epochs.data;
}

/** A later version of the same log, with those of the entries that it needs, if it needs no earlier ones. */
export function rebase(entries: readonly LogEntry[], later: Version): Snapshot {
  const first = entries.findIndex(({ number }) => number === later.manifest.log.folded + 1);
  return snapshotOf(later, first < 0 ? [] : entries.slice(first));
}

/** Has every commit that was acknowledged before the call. It is `known` itself if there was none. */
export async function readSnapshot(
  store: ObjectStore,
  name: string,
  known?: Snapshot,
): Promise<Snapshot> {
  const startFrom = (head: Head): Snapshot => {
    if (!exists(head)) throw noSuchCollection(store, name);
    return snapshotOf(head, []);
  };
  if (!known) return readWholeLog(store, startFrom(await readHead(store, name)));
  let snapshot = known;
  while (true) {
    const before = snapshot;
    const read = await readEntries(store, logOf(before), before.position, MOST_READS_AT_ONCE);
    const head = await readHead(store, name, before);
    if (!isIntact(before, before.position, head)) {
      snapshot = startFrom(head);
      continue;
    }
    if (head !== before || read.length > 0) snapshot = rebase([...before.entries, ...read], head);
    const sawTheEnd = read.length < MOST_READS_AT_ONCE && !mayHaveImported(before, head);
    if (sawTheEnd && snapshot.position >= before.position + read.length) return snapshot;
  }
}

/** An entry that has been lost looks like the end of the log, unless a listing shows later ones. */
async function readWholeLog(store: ObjectStore, start: Snapshot): Promise<Snapshot> {
  const log = logOf(start);
  const end = (await listEntries(store, log, start.position)).at(-1)?.number ?? 0;
  const snapshot = await readSnapshot(store, start.name, start);
  if (snapshot.position >= end || logOf(snapshot).incarnation !== log.incarnation) return snapshot;
  throw new NearfieldError("data_loss", `${entryKey(log, snapshot.position + 1)} is missing`);
}

/** Just the entries after `from` up to `to`, for whoever is told of a snapshot by its numbers. */
export async function readLogRange(
  store: ObjectStore,
  version: Version,
  from: number,
  to: number,
): Promise<LogEntry[]> {
  const entries = await readEntries(store, logOf(version), from, to - from);
  if (
    entries.length === to - from &&
    isIntact(version, from, await readHead(store, version.name, version))
  )
    return entries;
  throw new NearfieldError(
    "not_found",
    `the log of collection "${version.name}" no longer has the entries of this snapshot`,
  );
}
