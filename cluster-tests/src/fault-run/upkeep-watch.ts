import { type Manifest, readCommit, readHead } from "@nearfield/engine";
import type { ObjectStore } from "@nearfield/store";
import { COLLECTION } from "./deployment.ts";
import { count, type Tally } from "./tally.ts";

/** Counts the upkeep that was committed, from the manifests. It misses those that gc takes first. */
export class UpkeepWatch {
  readonly commits: Tally = {};
  #number = 0;
  #last?: Manifest;

  constructor(private readonly store: ObjectStore) {}

  async catchUp(): Promise<void> {
    const head = await readHead(this.store, COLLECTION);
    while (this.#number < head.number) {
      const number = ++this.#number;
      const made = number === head.number ? head : await readCommit(this.store, COLLECTION, number);
      if (!made?.manifest) continue;
      if (this.#last) {
        for (const kind of kindsOf(number, this.#last, made.manifest, made.receipt !== undefined))
          count(this.commits, kind);
      }
      this.#last = made.manifest;
    }
  }
}

function kindsOf(number: number, before: Manifest, now: Manifest, isChange: boolean): string[] {
  if (!isChange) return now.log.floor > before.log.floor ? ["log collected"] : [];
  const trained = now.model?.key !== before.model?.key ? ["model trained"] : [];
  if (now.epochs.data === number) return ["compact or reindex", ...trained];
  if (now.epochs.layout !== number) return ["automatic flush", ...trained];
  const kept = new Set(now.segments.map(({ key }) => key));
  const hasMerged = before.segments.some(({ key }) => !kept.has(key));
  return [hasMerged ? "automatic compaction" : "automatic calibration", ...trained];
}
