// What imports and tunes share: work from a manifest, commit the next one, and clean up.
//
// Safety rule: all that a change writes has its build id in its key, and is deleted only when no run
// can commit it any more. A job may be running twice at once, so for a job that takes a commit.

import { createHash, randomBytes } from "node:crypto";
import { hasCode, type ImportResult, type TaskOptions, throwIfCancelled } from "@nearfield/common";
import type { ObjectStore } from "@nearfield/store";
import {
  commit,
  type Head,
  listDataKeys,
  readHead,
  readManifest,
  type Snapshot,
  untilCommitted,
} from "../catalog/catalog.ts";
import { infoOf } from "../catalog/info.ts";
import { BuildKeys } from "../catalog/keys.ts";
import { type Manifest, objectsOf, type Receipt } from "../catalog/manifest.ts";

/** What lets a change be run again, in any process, and find what it has done. */
export interface JobIdentity {
  id: string;
  /** The collection's latest manifest when the job was created. */
  since: number;
  /** Rises when the job's work so far is not to be used again. */
  epoch: number;
}

export interface ChangeOptions extends TaskOptions {
  job?: JobIdentity;
  /** May throw, to stop the change at the last moment. */
  beforeCommit?: () => Promise<void>;
}

export type Proposal = { manifest: Manifest } & Omit<Receipt, "job">;

/** Rises whenever the same job would be cut into other tasks, which must not meet the old outputs. */
const PLAN_VERSION = 1;

function digest(...parts: (string | number)[]): string {
  return createHash("sha256").update(parts.join()).digest("hex").slice(0, 12);
}

export async function makeChange(
  store: ObjectStore,
  name: string,
  { job, beforeCommit, signal, onProgress }: ChangeOptions,
  propose: (head: Head, keys: BuildKeys) => Promise<Proposal>,
): Promise<ImportResult> {
  const owner = job ? digest(job.id) : randomBytes(6).toString("hex");
  /** The manifest whose objects must stay: one that is committed, or may be. */
  let kept: Manifest | undefined;

  // Ids and the model depend on the state that a change starts from, so a loser starts over.
  const attempt = async (): Promise<Snapshot | undefined> => {
    throwIfCancelled(signal);
    const head = await readHead(store, name);
    const earlier = job && (await findCommit(store, head, job));
    if (earlier) return earlier;
    const keys = new BuildKeys(name, owner + digest(head.number, job?.epoch ?? 0, PLAN_VERSION));
    try {
      const { manifest, ...receipt } = await propose(head, keys);
      onProgress?.({ step: "commit", done: 0, total: 1, unit: "steps" });
      await beforeCommit?.();
      throwIfCancelled(signal);
      kept = { ...manifest, receipt: { ...receipt, job: job?.id } };
      const snapshot = await commit(store, head, kept);
      kept = snapshot?.manifest;
      return snapshot;
    } catch (error) {
      // A drop, or a twin that has finished, deletes a build's objects. That is a lost race.
      const lost = !kept && hasCode(error, "data_loss", "not_found");
      if (lost && (await readHead(store, name)).number !== head.number) return undefined;
      throw error;
    }
  };

  try {
    const snapshot = await untilCommitted(name, attempt);
    if (!job) await deleteOwned(store, name, owner, snapshot.manifest);
    return resultOf(snapshot);
  } catch (error) {
    if (!job) await deleteOwned(store, name, owner, kept);
    throw error;
  }
}

/** The commit that a job has made, if it has. */
export async function findCommit(
  store: ObjectStore,
  head: Head,
  job: JobIdentity,
): Promise<Snapshot | undefined> {
  for (let number = head.number; number > job.since; number--) {
    const manifest =
      number === head.number ? head.manifest : await readManifest(store, head.name, number);
    if (manifest?.receipt?.job === job.id) return { name: head.name, number, manifest };
  }
  return undefined;
}

export function resultOf(snapshot: Snapshot): ImportResult {
  const { rows = 0, replaced = 0, warnings = [] } = snapshot.manifest.receipt ?? {};
  return { rows, replaced, warnings, info: infoOf(snapshot) };
}

/** Only for a job that no run can commit any more: its input is refused, or it has `committed`. */
export function discardWork(
  store: ObjectStore,
  name: string,
  jobId: string,
  committed?: Manifest,
): Promise<void> {
  return deleteOwned(store, name, digest(jobId), committed);
}

/** A failure here only leaves garbage, and must not hide the outcome of the change. */
async function deleteOwned(
  store: ObjectStore,
  name: string,
  owner: string,
  kept?: Manifest,
): Promise<void> {
  const used = new Set(kept ? objectsOf(kept).map(({ key }) => key) : []);
  try {
    const all = await listDataKeys(store, name);
    await store.delete(all.filter((key) => key.split("/")[3]?.startsWith(owner) && !used.has(key)));
  } catch {}
}
