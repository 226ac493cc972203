// Safety rule: a collection changes only by creating its next manifest. Garbage collection frees old
// numbers, which a stalled writer could create again, so it first commits a floor, and a writer
// checks the floor after it has created its number. The latest manifest is never deleted, so what has
// been read is the head, and not a stalled writer's, if a listing after the read shows no later one.

import { hasCode, isCollectionName, NearfieldError } from "@nearfield/common";
import {
  commitNumber,
  numberedKey,
  type ObjectEntry,
  type ObjectStore,
  readLatest,
} from "@nearfield/store";
import { COLLECTIONS, folderOf } from "./keys.ts";
import { type Commit, decodeCommit, encodeCommit, type Manifest } from "./manifest.ts";

/** A commit under a name. It has number 0 if there is none, and no manifest after a drop. */
export interface Head extends Commit {
  name: string;
  number: number;
}

/** A collection as of one manifest, without the log that follows it. It never changes. */
export interface Version extends Head {
  manifest: Manifest;
}

export function exists(head: Head): head is Version {
  return head.manifest !== undefined;
}

function decode(name: string, number: number, bytes: Uint8Array): Head {
  return { name, number, ...decodeCommit(bytes, numberedKey(folderOf(name, "manifests"), number)) };
}

/** The latest commit. It is cheaper to find, and is `known` itself, when none has followed that. */
export async function readHead(store: ObjectStore, name: string, known?: Head): Promise<Head> {
  const folder = folderOf(name, "manifests");
  let latest = await readLatest(store, folder, known?.number);
  while (latest) {
    const later = await readLatest(store, folder, latest.number);
    if (!later) return decode(name, latest.number, latest.bytes);
    latest = later;
  }
  return known ?? { name, number: 0, floor: 0, committedAtMs: 0 };
}

/** `undefined` if it may have been collected, for then it may also be a stalled writer's. */
export async function readCommit(
  store: ObjectStore,
  name: string,
  number: number,
): Promise<Head | undefined> {
  const bytes = await store
    .read(numberedKey(folderOf(name, "manifests"), number))
    .catch((error: unknown) => {
      if (!hasCode(error, "not_found")) throw error;
    });
  const head = bytes ? decode(name, number, bytes) : undefined;
  return head && (await readHead(store, name, head)).floor <= number ? head : undefined;
}

/** Some of them may have been dropped. */
export async function listCollectionNames(store: ObjectStore): Promise<string[]> {
  return (await store.listFolders(COLLECTIONS)).filter(isCollectionName);
}

/** Makes `state` follow `base`. `undefined` if another writer got there first. */
export async function commit<State extends Partial<Commit>>(
  store: ObjectStore,
  base: Pick<Head, "name" | "number" | "floor">,
  state: State,
): Promise<(Head & State) | undefined> {
  const { name } = base;
  const number = base.number + 1;
  const contents = { floor: base.floor, committedAtMs: Date.now(), ...state };
  if (!(await commitNumber(store, folderOf(name, "manifests"), number, encodeCommit(contents))))
    return undefined;
  const head = { name, number, ...contents };
  if ((await readHead(store, name, head)).floor > number) throw outcomeUnknown(name);
  return head;
}

/** The number was below the floor once it had been created: it was either freed, or long since used. */
export function outcomeUnknown(name: string): NearfieldError {
  return new NearfieldError(
    "unavailable",
    `a change to collection "${name}" stalled for longer than garbage is kept, and may or may not have been made; try again`,
  );
}

/** What builds have written for a collection, whether a manifest refers to it or not. */
export async function listBuiltObjects(store: ObjectStore, name: string): Promise<ObjectEntry[]> {
  const kinds = ["builds", "segments", "models"] as const;
  return (await Promise.all(kinds.map((kind) => store.list(folderOf(name, kind))))).flat();
}

const MOST_COMMIT_ATTEMPTS = 8;

/** Repeats `attempt`, which reads the head afresh, while it loses its commit and gives `undefined`. */
export async function untilCommitted<T>(
  name: string,
  attempt: () => Promise<T | undefined>,
  most = MOST_COMMIT_ATTEMPTS,
): Promise<T> {
  for (let attempts = 0; attempts < most; attempts++) {
    const result = await attempt();
    if (result !== undefined) return result;
  }
  throw new NearfieldError(
    "aborted",
    `other writers changed collection "${name}" ${most} times during this change, so it was not made; try again`,
  );
}

/** A collection whose manifest is damaged can be dropped too. */
export async function dropCollection(store: ObjectStore, name: string): Promise<void> {
  const doomed = await untilCommitted(name, async () => {
    const latest = await readLatest(store, folderOf(name, "manifests"));
    const number = latest?.number ?? 0;
    let head: Head | undefined;
    try {
      head = latest && decode(name, number, latest.bytes);
    } catch (error) {
      if (!hasCode(error, "data_loss")) throw error;
    }
    // Listed before the commit: whoever wrote these started from a manifest that it outdates, and
    // cannot commit them. What is written after it belongs to a new collection.
    const objects = [
      ...(await listBuiltObjects(store, name)),
      ...(await store.list(folderOf(name, "log"))),
      ...(await store.list(folderOf(name, "graphs"))),
    ];
    const isGone = !latest || (head && !exists(head));
    if (isGone && objects.length === 0) throw noSuchCollection(store, name);
    return (await commit(store, { name, number, floor: head?.floor ?? number }, {})) && objects;
  });
  await store.delete(doomed.map(({ key }) => key));
}

export function noSuchCollection(store: ObjectStore, name: string): NearfieldError {
  return new NearfieldError(
    "not_found",
    `there is no collection "${name}" in ${store.location}; import a file to create it`,
  );
}
