// Safety rule: a collection changes only by creating its next manifest, and a manifest's number is
// never freed. A writer that lost the race, however long it stalled, therefore always learns so.

import { isCollectionName, NearfieldError } from "@nearfield/common";
import { commitNumber, numberedKey, type ObjectStore, readLatest } from "@nearfield/store";
import { COLLECTIONS, folderOf } from "./keys.ts";
import { decodeManifest, encodeManifest, type Manifest } from "./manifest.ts";

/** The latest commit under a name. It has number 0 if there is none, and no manifest after a drop. */
export interface Head {
  name: string;
  number: number;
  manifest?: Manifest;
}

/** A collection as of one commit. It never changes. */
export interface Snapshot extends Head {
  manifest: Manifest;
}

export function exists(head: Head): head is Snapshot {
  return head.manifest !== undefined;
}

export async function readHead(store: ObjectStore, name: string): Promise<Head> {
  const prefix = folderOf(name, "manifests");
  const latest = await readLatest(store, prefix);
  if (!latest) return { name, number: 0 };
  const manifest = decodeManifest(latest.bytes, numberedKey(prefix, latest.number));
  return { name, number: latest.number, manifest: manifest ?? undefined };
}

export async function readSnapshot(store: ObjectStore, name: string): Promise<Snapshot> {
  const head = await readHead(store, name);
  if (exists(head)) return head;
  throw noSuchCollection(store, name);
}

/** `undefined` if that commit was a drop. */
export async function readManifest(
  store: ObjectStore,
  name: string,
  number: number,
): Promise<Manifest | undefined> {
  const key = numberedKey(folderOf(name, "manifests"), number);
  return decodeManifest(await store.read(key), key) ?? undefined;
}

/** Some of them may have been dropped. */
export async function listCollectionNames(store: ObjectStore): Promise<string[]> {
  return (await store.listFolders(COLLECTIONS)).filter(isCollectionName);
}

export async function readAllSnapshots(store: ObjectStore): Promise<Snapshot[]> {
  const names = await listCollectionNames(store);
  const heads: Head[] = [];
  for (const name of names) heads.push(await readHead(store, name));
  return heads.filter(exists);
}

/** Makes `manifest` the state after `base`. `undefined` if another writer got there first. */
export async function commit(
  store: ObjectStore,
  base: Head,
  manifest: Manifest,
): Promise<Snapshot | undefined> {
  const { name } = base;
  const number = base.number + 1;
  const won = await commitNumber(
    store,
    folderOf(name, "manifests"),
    number,
    encodeManifest(manifest),
  );
  return won ? { name, number, manifest } : undefined;
}

/** Every object of a collection but its manifests, whether one refers to it or not. */
export async function listDataKeys(store: ObjectStore, name: string): Promise<string[]> {
  const kinds = ["builds", "segments", "models"] as const;
  const lists = await Promise.all(kinds.map((kind) => store.list(folderOf(name, kind))));
  return lists.flat().map((entry) => entry.key);
}

const MOST_COMMIT_ATTEMPTS = 8;

/** Repeats `attempt`, which reads the head afresh, while it loses its commit and gives `undefined`. */
export async function untilCommitted<T>(
  name: string,
  attempt: () => Promise<T | undefined>,
): Promise<T> {
  for (let attempts = 0; attempts < MOST_COMMIT_ATTEMPTS; attempts++) {
    const result = await attempt();
    if (result !== undefined) return result;
  }
  throw new NearfieldError(
    "aborted",
    `other writers changed collection "${name}" ${MOST_COMMIT_ATTEMPTS} times during this change, so it was not made; try again`,
  );
}

/** Works without reading the manifest, so that a damaged collection can be dropped too. */
export async function dropCollection(store: ObjectStore, name: string): Promise<void> {
  const prefix = folderOf(name, "manifests");
  const dropped = encodeManifest(null);
  const doomed = await untilCommitted(name, async () => {
    const latest = await readLatest(store, prefix);
    // Listed before the commit: whoever wrote these started from a manifest that it outdates, and
    // cannot commit them. What is written after it belongs to a new collection.
    const keys = await listDataKeys(store, name);
    const gone = !latest || Buffer.compare(latest.bytes, dropped) === 0;
    if (gone && keys.length === 0) throw noSuchCollection(store, name);
    const won = await commitNumber(store, prefix, (latest?.number ?? 0) + 1, dropped);
    return won ? keys : undefined;
  });
  await store.delete(doomed);
}

export function noSuchCollection(store: ObjectStore, name: string): NearfieldError {
  return new NearfieldError(
    "not_found",
    `there is no collection "${name}" in ${store.location}; import a file to create it`,
  );
}
