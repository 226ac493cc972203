// What every change to a collection's manifest shares: work from a base, catch up with the log,
// commit, and clean up.
//
// A change may commit over manifests that came after its base if those only rearranged the same rows,
// since the log still has whatever they folded. Its rank says which it may overrule.
//
// Safety rule: all that a change writes has its base's number in its key, and it commits only while
// the floor is not above that. So gc knows from a key alone whether it can still be committed. The
// change itself deletes its objects only when no run of it can commit them; a job may run twice at once,
// and so may a change with a fingerprint.

import { createHash, randomBytes } from "node:crypto";
import { hasCode, type ImportResult, type TaskOptions, throwIfCancelled } from "@nearfield/common";
import type { ObjectStore } from "@nearfield/store";
import {
  commit,
  exists,
  type Head,
  listBuiltObjects,
  readCommit,
  readHead,
  untilCommitted,
  type Version,
} from "../catalog/catalog.ts";
import { infoOf } from "../catalog/info.ts";
import { BuildKeys, buildOf, folderOf } from "../catalog/keys.ts";
import { type Manifest, objectsOf, type Receipt } from "../catalog/manifest.ts";
import { logOf } from "../log/log-entry.ts";
import { listEntries, snapshotOf } from "../log/snapshot.ts";
import { mapInTurns } from "../promises.ts";
import { withPin } from "../upkeep/pins.ts";
import { type Builder, type BuildWork, stageOf } from "./builder.ts";
import { foldLog } from "./fold.ts";
import { readValue, writeValue } from "./scratch-format.ts";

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

/**
 * `data` changes rows or settings, and overrules all but another such. `layout` rearranges segments,
 * and overrules flushes. `flush` overrules nothing that folded the log.
 */
export type Rank = "data" | "layout" | "flush";

export interface Change {
  name: string;
  rank: Rank;
  /**
   * Lets a change of rank `data` that is not a job resume. If it does not commit, its work stays
   * until gc, for a change with the same fingerprint that finds the collection as it was.
   */
  fingerprint?: string;
  /** `undefined` if there is nothing to do. Run again with the same base, it must do the same. */
  propose(base: Head, work: BuildWork): Promise<Proposal | undefined>;
}

export type Proposal = { manifest: Manifest } & Partial<Omit<Receipt, "job">>;

/** Rises whenever the same job would be cut into other tasks, which must not meet the old outputs. */
const PLAN_VERSION = 2;
/** After these it commits even if it is behind, and the log is folded again. */
const CATCH_UP_ROUNDS = 3;
const COMMIT_TRIES = 32;

function digest(...parts: (string | number)[]): string {
  return createHash("sha256").update(parts.join()).digest("hex").slice(0, 12);
}

/** For a job that commits nothing. `discardWork` finds them. */
export function keysOfJob(name: string, base: number, job: JobIdentity): BuildKeys {
  return new BuildKeys(name, base, digest(job.id) + digest(job.epoch, PLAN_VERSION));
}

export function rememberIn(store: ObjectStore): BuildWork["remember"] {
  return async (key, decide) => {
    if ((await store.size(key)) === undefined) await writeValue(store, key, await decide());
    return readValue(store, key);
  };
}

/** Resolves with its commit or, if there was nothing to do, with the head that showed so. */
export async function makeChange(
  builder: Builder,
  change: Change,
  options: ChangeOptions,
): Promise<Head> {
  const run = new ChangeRun(builder, change, options);
  // A job is known to gc by its record, and a flush is quicker to repeat than to protect.
  const needsPin = !options.job && change.rank !== "flush";
  let mayResume = change.fingerprint !== undefined;
  try {
    const made = await untilCommitted(change.name, async () => {
      throwIfCancelled(options.signal);
      const head = await readHead(builder.store, change.name);
      return needsPin ? withPin(builder.store, head, () => run.attempt(head)) : run.attempt(head);
    });
    mayResume = false;
    return made;
  } finally {
    if (!options.job && !mayResume)
      await deleteOwned(builder.store, change.name, run.owner, run.kept);
  }
}

class ChangeRun {
  /** Starts the suffix of all that it writes. With a fingerprint, each attempt has its own. */
  owner: string;
  /** The manifest whose objects must stay: one that is committed, or may be. */
  kept?: Manifest;

  constructor(
    private readonly builder: Builder,
    private readonly change: Change,
    private readonly options: ChangeOptions,
  ) {
    this.owner = options.job ? digest(options.job.id) : randomBytes(6).toString("hex");
  }

  /** `undefined` if it lost to another change, and has to start over. */
  async attempt(head: Head): Promise<Head | undefined> {
    const { store } = this.builder;
    const { job } = this.options;
    const earlier = job && (await findCommit(store, head, job));
    if (earlier) return earlier;
    const base = (job && (await this.#earlierBase(head))) || head;
    await this.#takeOverEarlierWork(base);
    try {
      const work = this.#workOn(base);
      const proposal = await this.change.propose(base, work);
      return proposal ? await this.#commit(base, proposal, work) : { ...head, receipt: undefined };
    } catch (error) {
      // A drop, gc, or a twin that has finished, deletes what a build works with. That is a lost race.
      const lost = !this.kept && hasCode(error, "data_loss", "not_found");
      const now = lost ? await readHead(store, head.name, head) : undefined;
      if (now && (!this.#mayCommit(base, now) || (job && (await findCommit(store, now, job)))))
        return undefined;
      throw error;
    }
  }

  /** The owner stands for one state of the collection, so at most one commit is ever made of its work. */
  async #takeOverEarlierWork(base: Head): Promise<void> {
    const { fingerprint } = this.change;
    if (fingerprint === undefined) return;
    const entries = exists(base)
      ? await listEntries(this.builder.store, logOf(base), base.manifest.log.folded)
      : [];
    this.owner = digest(fingerprint, base.number, entries.at(-1)?.number ?? 0);
  }

  get #suffix(): string {
    return this.owner + digest(this.options.job?.epoch ?? 0, PLAN_VERSION);
  }

  #workOn(base: Head): BuildWork {
    const { job, signal, onProgress } = this.options;
    const { store } = this.builder;
    const runsOnce = !job && this.change.fingerprint === undefined;
    const remember: BuildWork["remember"] = runsOnce
      ? (_key, decide) => decide()
      : rememberIn(store);
    return {
      ...this.builder,
      keys: new BuildKeys(base.name, base.number, this.#suffix),
      remember,
      signal,
      onProgress,
    };
  }

  /** The base that an earlier run of this job worked from, if it is still of use. */
  async #earlierBase(head: Head): Promise<Head | undefined> {
    const { store } = this.builder;
    const builds = (await store.listFolders(folderOf(head.name, "builds"))).map(buildOf);
    const number = Math.max(
      ...builds.flatMap((build) => (build?.suffix === this.#suffix ? [build.base] : [])),
    );
    const base =
      number >= 1 && number < head.number ? await readCommit(store, head.name, number) : undefined;
    return base && this.#mayCommit(base, head) ? base : undefined;
  }

  #mayCommit(base: Head, head: Head): boolean {
    if (head.number === base.number) return true;
    if (!exists(base) || !exists(head) || head.floor > base.number) return false;
    const [before, now] = [base.manifest, head.manifest];
    if (this.change.rank === "data") return now.epochs.data === before.epochs.data;
    return (
      now.epochs.layout === before.epochs.layout &&
      (this.change.rank === "layout" || now.log.folded === before.log.folded)
    );
  }

  async #commit(base: Head, proposal: Proposal, work: BuildWork): Promise<Head | undefined> {
    const { store } = this.builder;
    const { job, beforeCommit, signal, onProgress } = this.options;
    const { rows = 0, replaced = 0, warnings = [] } = proposal;
    const manifest = await this.#catchUp(base, proposal.manifest, work);
    onProgress?.({ step: "commit", done: 0, total: 1, unit: "steps" });
    for (let tries = 0; tries < COMMIT_TRIES; tries++) {
      const head = await readHead(store, base.name, base);
      if (!this.#mayCommit(base, head)) return undefined;
      await beforeCommit?.();
      throwIfCancelled(signal);
      this.kept = this.#following(head, manifest);
      const made = await commit(store, head, {
        manifest: this.kept,
        receipt: { job: job?.id, rows, replaced, warnings },
      });
      if (made) return made;
      this.kept = undefined;
    }
    return undefined;
  }

  /** Folds what others have folded meanwhile, so that the commit does not bring back a long tail. */
  async #catchUp(base: Head, proposed: Manifest, work: BuildWork): Promise<Manifest> {
    let manifest = proposed;
    for (
      let round = 0;
      round < CATCH_UP_ROUNDS && this.change.rank !== "flush" && exists(base);
      round++
    ) {
      const stage = stageOf(work, `catch${round}`);
      const isBehind = await stage.remember(stage.keys.decision("behind"), async () => {
        const head = await readHead(work.store, base.name, base);
        return (
          this.#mayCommit(base, head) && (head.manifest?.log.folded ?? 0) > manifest.log.folded
        );
      });
      if (!isBehind) break;
      manifest = await foldLog(stage, manifest);
    }
    return manifest;
  }

  /** What gc and the recall watch have recorded since the base is kept. */
  #following(head: Head, manifest: Manifest): Manifest {
    const { rank } = this.change;
    const number = head.number + 1;
    const now = head.manifest ?? manifest;
    const isCalibratedAlike =
      JSON.stringify(manifest.calibration?.curves) === JSON.stringify(now.calibration?.curves);
    return {
      ...manifest,
      log: { ...manifest.log, floor: now.log.floor },
      epochs: {
        data: rank === "data" ? number : now.epochs.data,
        layout: rank === "flush" ? now.epochs.layout : number,
      },
      measuredRecall: isCalibratedAlike ? now.measuredRecall : undefined,
    };
  }
}

/** The commit that a job has made, if it has. gc keeps the floor below a job that has not ended. */
export async function findCommit(
  store: ObjectStore,
  head: Head,
  job: JobIdentity,
): Promise<Version | undefined> {
  const first = Math.max(job.since + 1, head.floor);
  const earlier = Array.from(
    { length: Math.max(0, head.number - first) },
    (_, index) => first + index,
  );
  const commits = [
    head,
    ...(await mapInTurns(earlier, (number) => readCommit(store, head.name, number))),
  ];
  return commits
    .filter((made) => made !== undefined)
    .filter(exists)
    .find(({ receipt }) => receipt?.job === job.id);
}

export function resultOf(version: Version): ImportResult {
  const { rows = 0, replaced = 0, warnings = [] } = version.receipt ?? {};
  return { rows, replaced, warnings, info: infoOf(snapshotOf(version, [])) };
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
  const isOwn = (key: string): boolean => buildOf(key)?.suffix.startsWith(owner) ?? false;
  try {
    const all = await listBuiltObjects(store, name);
    await store.delete(all.map(({ key }) => key).filter((key) => isOwn(key) && !used.has(key)));
  } catch {}
}
