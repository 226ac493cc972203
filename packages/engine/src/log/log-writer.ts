// Safety rule: a write is acknowledged only when its entry is durable under the next number of the
// log, and the floor, read afterwards, shows that this number had not been freed.

import { setImmediate, setTimeout } from "node:timers/promises";
import {
  extendSchema,
  hasCode,
  NearfieldError,
  type Schema,
  unlessAborted,
} from "@nearfield/common";
import { commitNumber, type ObjectStore } from "@nearfield/store";
import { exists, noSuchCollection, outcomeUnknown, readHead } from "../catalog/catalog.ts";
import {
  combineWrites,
  decodeEntry,
  encodeEntry,
  logFolder,
  logOf,
  type Writes,
} from "./log-entry.ts";
import { isIntact, mayHaveImported, rebase, type Snapshot } from "./snapshot.ts";
import type { SnapshotCache } from "./snapshot-cache.ts";

export interface WriteRequest {
  /** Of the collection that the writes were checked against. */
  incarnation: number;
  /** A function gives writes that depend on the state just before them, and is called for each try. */
  writes: Writes | ((before: Snapshot) => Promise<Writes>);
  /** A check that is under way. If it fails, so does this write, alone. */
  checked?: Promise<void>;
  signal?: AbortSignal;
}

interface Waiting extends WriteRequest {
  resolve(after: Snapshot): void;
  reject(error: unknown): void;
}

export interface WriterHooks {
  /** Resolves when the backlog has room, with whether it had to wait. It may refuse instead. */
  admit(snapshot: Snapshot): Promise<boolean>;
  written(snapshot: Snapshot): void;
}

const GROUP_BYTES = 16 * 2 ** 20;
/** An older snapshot is likely to be behind. */
const FRESH_MS = 250;
const MOST_ATTEMPTS = 200;
/** After this many lost races a writer pauses at random, so that two do not stay in step. */
const EAGER_ATTEMPTS = 3;
const MOST_PAUSE_MS = 20;

/** Appends to one collection's log. Writes that arrive during a commit share the next one. */
export class LogWriter {
  readonly #waiting: Waiting[] = [];
  #draining?: Promise<void>;

  constructor(
    private readonly store: ObjectStore,
    private readonly snapshots: SnapshotCache,
    private readonly name: string,
    private readonly hooks: WriterHooks,
  ) {}

  /** Resolves with a snapshot that has the writes. */
  write(request: WriteRequest): Promise<Snapshot> {
    // It is awaited later, or never if the write is cancelled.
    request.checked?.catch(() => {});
    return unlessAborted(request.signal, (resolve, reject) => {
      this.#waiting.push({ ...request, resolve, reject });
      this.#draining ??= this.#drain();
    });
  }

  /** A write that was cancelled may still be under way. */
  async idle(): Promise<void> {
    await this.#draining;
  }

  async #drain(): Promise<void> {
    while (this.#waiting.length > 0) {
      // Lets the callers of the last group, and others of this moment, join the next.
      await setImmediate();
      const group = takeGroup(this.#waiting);
      await this.#commit(group).catch((error: unknown) => {
        this.snapshots.forget(this.name);
        for (const write of group) write.reject(error);
      });
    }
    this.#draining = undefined;
  }

  async #commit(all: readonly Waiting[]): Promise<void> {
    const { store, snapshots, name } = this;
    let group: Waiting[] = [];
    for (const write of all)
      await Promise.resolve(write.checked).then(() => group.push(write), write.reject);
    let before = await snapshots.younger(name, FRESH_MS);
    for (let attempt = 1; attempt <= MOST_ATTEMPTS; attempt++) {
      if (await this.hooks.admit(before)) before = await snapshots.latest(name);
      group = fitting(group, before);
      if (group.length === 0) return;
      const after = await this.#append(group, before);
      if (after) {
        for (const write of group) write.resolve(after);
        return this.hooks.written(after);
      }
      if (attempt > EAGER_ATTEMPTS)
        await setTimeout(Math.random() * Math.min(attempt, MOST_PAUSE_MS));
      before = await snapshots.latest(name);
    }
    const message = `other writers got to collection "${name}" in ${store.location} first ${MOST_ATTEMPTS} times, so nothing was written; try again`;
    throw new NearfieldError("aborted", message);
  }

  /** `undefined` if another writer has the number, or gc has taken the segments of `before`. */
  async #append(group: readonly Waiting[], before: Snapshot): Promise<Snapshot | undefined> {
    const { store, snapshots, name } = this;
    const series: Writes[] = [];
    try {
      for (const { writes } of group)
        series.push(typeof writes === "function" ? await writes(before) : writes);
    } catch (error) {
      const mayBeGone = hasCode(error, "data_loss", "not_found");
      if (mayBeGone && (await snapshots.latest(name)).number > before.number) return undefined;
      throw error;
    }
    const bytes = encodeEntry(combineWrites(series, before.manifest.settings));
    const number = before.position + 1;
    const startMs = snapshots.nowMs();
    if (!(await commitNumber(store, logFolder(logOf(before)), number, bytes))) return undefined;

    const head = await readHead(store, name, before);
    if (!exists(head)) throw noSuchCollection(store, name);
    if (head.manifest.log.incarnation !== before.manifest.log.incarnation) throw replaced(name);
    if (!isIntact(before, before.position, head)) throw outcomeUnknown(name);
    // Decoded from the bytes, as the callers may reuse their arrays.
    const after = rebase([...before.entries, decodeEntry(bytes, logOf(before), number)], head);
    if (after.position < number || mayHaveImported(before, head)) return snapshots.latest(name);
    snapshots.offer(after, startMs);
    return after;
  }
}

/** Writes that depend on the state go alone, since they would not see the others of their group. */
function takeGroup(waiting: Waiting[]): Waiting[] {
  let [count, bytes] = [0, 0];
  for (const { writes } of waiting) {
    const goesAlone = typeof writes === "function";
    if (count > 0 && (goesAlone || bytes >= GROUP_BYTES)) break;
    count++;
    if (goesAlone) break;
    bytes += (writes.rows?.vectors.byteLength ?? 0) + 8 * (writes.deleted?.length ?? 0);
  }
  return waiting.splice(0, count);
}

/** Refuses those that do not fit the collection as it is now, and returns the others. */
function fitting(group: readonly Waiting[], before: Snapshot): Waiting[] {
  let schema: Schema = before.schema;
  return group.filter(({ incarnation, writes, signal, reject }) => {
    if (signal?.aborted) return false;
    try {
      if (incarnation !== before.manifest.log.incarnation) throw replaced(before.name);
      if (typeof writes !== "function")
        schema = extendSchema(schema, writes.rows?.attributes, (row) => `row ${row}`);
      return true;
    } catch (error) {
      reject(error);
      return false;
    }
  });
}

function replaced(name: string): NearfieldError {
  return new NearfieldError(
    "aborted",
    `collection "${name}" was dropped and created again during this write; try again`,
  );
}
