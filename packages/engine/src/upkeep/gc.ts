// Safety rule: first commit a floor, then delete only what no manifest from the floor on refers to,
// and what only a build below the floor could commit. Clocks, pins and jobs decide how high the floor
// goes, and so who has to start over; they never decide whether data is safe.

import { type GcReport, hasEnded, type TaskOptions, throwIfCancelled } from "@nearfield/common";
import { numberedKey, type ObjectEntry, type ObjectStore } from "@nearfield/store";
import {
  commit,
  type Head,
  listBuiltObjects,
  listCollectionNames,
  readCommit,
  readHead,
  untilCommitted,
} from "../catalog/catalog.ts";
import { buildOf, folderOf } from "../catalog/keys.ts";
import { objectsOf } from "../catalog/manifest.ts";
import { JobList, type JobRecord } from "../jobs/job-record.ts";
import { mapInTurns } from "../promises.ts";
import { listPins } from "./pins.ts";
import { spentJobObjects } from "./spent-jobs.ts";

export const DEFAULT_GRACE_MS = 10 * 60_000;

export interface GcRequest extends TaskOptions {
  /** Default: every collection, and the records and uploads of old jobs. */
  collection?: string;
  graceMs: number;
  nowMs?: number;
}

export async function collectGarbage(store: ObjectStore, request: GcRequest): Promise<GcReport> {
  const { collection, graceMs, nowMs = Date.now(), signal } = request;
  const jobs = await new JobList(store).all();
  const report = { objects: 0, bytes: 0 };
  const remove = async (garbage: readonly ObjectEntry[]): Promise<void> => {
    throwIfCancelled(signal);
    await store.delete(garbage.map(({ key }) => key));
    report.objects += garbage.length;
    report.bytes += garbage.reduce((bytes, { sizeBytes }) => bytes + sizeBytes, 0);
  };
  for (const name of collection ? [collection] : await listCollectionNames(store)) {
    await remove(
      await untilCommitted(name, () => raiseFloor(store, name, jobs, nowMs, graceMs), 32),
    );
  }
  await remove(await spentJobObjects(store, jobs, nowMs, graceMs));
  return report;
}

/** Gives what may then be deleted, or `undefined` if another commit came first. */
async function raiseFloor(
  store: ObjectStore,
  name: string,
  jobs: readonly JobRecord[],
  nowMs: number,
  graceMs: number,
): Promise<ObjectEntry[] | undefined> {
  const head = await readHead(store, name);
  const pins = await listPins(store, name);
  const holds = [
    ...pins.filter(({ expiresAtMs }) => expiresAtMs > nowMs).map(({ base }) => base),
    ...jobs
      .filter(
        (job) => !hasEnded(job) && job.request.kind !== "gc" && job.request.collection === name,
      )
      .map(({ since }) => since),
  ];
  const first = Math.max(1, head.floor);
  const earlier = Array.from(
    { length: Math.max(0, head.number - first) },
    (_, index) => first + index,
  );
  const commits = [
    ...(await mapInTurns(earlier, (number) => readCommit(store, name, number))),
    head,
  ];
  if (!commits.every((made) => made !== undefined)) return undefined;

  // A reader may have started on whichever was the head when the grace period began. Once that has
  // passed for the head itself, the floor can be this very commit, which ends the builds on the head.
  const old = commits.findLast(({ committedAtMs }) => committedAtMs <= nowMs - graceMs);
  const floor = Math.max(
    head.floor,
    Math.min(old === head ? head.number + 1 : (old?.number ?? 0), ...holds),
  );
  const kept = commits.filter((made) => made.number >= floor || made === head);
  const logFloor = logFloorOf(head, kept);
  const objects = await listGarbage(store, head, kept, floor, logFloor);
  const stalePins = pins
    .filter(({ expiresAtMs }) => expiresAtMs <= nowMs)
    .map(({ key }) => ({ key, sizeBytes: 0 }));
  // The head alone is no reason for another commit.
  if (objects.every(({ key }) => key === manifestKey(head))) return stalePins;

  if (floor > head.floor || logFloor > (head.manifest?.log.floor ?? 0)) {
    const manifest = head.manifest && {
      ...head.manifest,
      log: { ...head.manifest.log, floor: logFloor },
    };
    if (!(await commit(store, head, { floor, manifest }))) return undefined;
  }
  return [...objects, ...stalePins];
}

function manifestKey({ name, number }: Head): string | undefined {
  return number > 0 ? numberedKey(folderOf(name, "manifests"), number) : undefined;
}

/** The last entry that no kept manifest of the head's log needs. */
function logFloorOf({ manifest }: Head, kept: readonly Head[]): number {
  const logs = kept.flatMap((made) =>
    made.manifest && made.manifest.log.incarnation === manifest?.log.incarnation
      ? [made.manifest.log]
      : [],
  );
  return manifest ? Math.max(manifest.log.floor, Math.min(...logs.map(({ folded }) => folded))) : 0;
}

/** It holds only if the floor is committed right after `head`. */
async function listGarbage(
  store: ObjectStore,
  head: Head,
  kept: readonly Head[],
  floor: number,
  logFloor: number,
): Promise<ObjectEntry[]> {
  const { name } = head;
  const used = new Set(
    kept.flatMap(({ manifest }) => (manifest ? objectsOf(manifest).map(({ key }) => key) : [])),
  );
  const built = (await listBuiltObjects(store, name)).filter(
    ({ key }) => !used.has(key) && (buildOf(key)?.base ?? floor) < floor,
  );

  const current = head.manifest?.log.incarnation;
  const entries = (await store.list(folderOf(name, "log"))).filter(({ key }) => {
    const [incarnation = Number.NaN, number = Number.NaN] = key.split("/").slice(3).map(Number);
    // The log of a collection that was dropped, and not that of one created since the head was read.
    return incarnation === current ? number <= logFloor : incarnation <= head.number;
  });
  const manifests = (await store.list(folderOf(name, "manifests"))).filter(
    ({ key }) => Number(key.split("/")[3]) < floor,
  );
  return [...built, ...entries, ...manifests];
}
