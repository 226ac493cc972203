import { NearfieldError } from "@nearfield/common";
import type { ByteRange, ObjectEntry, ObjectStore } from "@nearfield/store";
import type { SeededRandom } from "../../random.ts";
import type { Bucket } from "./bucket.ts";
import type { Scheduler } from "./scheduler.ts";

/** The chances, for each request. */
export interface FaultRates {
  failure: number;
  stall: number;
  /** That the create of a numbered commit stalls until gc has freed its number. */
  ambush: number;
}

export const NO_FAULTS: FaultRates = { failure: 0, stall: 0, ambush: 0 };

/** What lies between the processes of a run and their bucket. */
export interface Network {
  bucket: Bucket;
  scheduler: Scheduler;
  random: SeededRandom;
  rates: FaultRates;
  /** Requests that were reported as failed, and are still on their way. */
  stragglers: Promise<unknown>[];
  note(line: string): void;
}

const FAILURES = ["is refused", "loses its reply", "fails, and lands later"] as const;
const MOST_STALL_MS = 2000;
const AMBUSH_STEP_MS = 25;
/** Few requests are commits, and those are the ones that matter most. */
const COMMIT_FAULT_FACTOR = 5;

export function isCommitKey(key: string): boolean {
  return /\/(log|manifests)\//.test(key);
}

/** One process's view of the bucket. */
export class FaultyStore implements ObjectStore {
  readonly location = "the simulation";
  readonly identity = "simulation";
  /** No new request reaches the bucket, and none is answered. Those in flight still land. */
  hasCrashed = false;

  constructor(
    protected readonly network: Network,
    readonly process: string,
  ) {}

  create(key: string, parts: Uint8Array | readonly Uint8Array[]): Promise<boolean> {
    const bytes = Buffer.concat(parts instanceof Uint8Array ? [parts] : parts);
    return this.#request("create", key, () => this.land(key, bytes));
  }

  read(key: string, range?: ByteRange): Promise<Uint8Array> {
    return this.#request("read", key, (bucket) => bucket.read(key, range));
  }

  size(key: string): Promise<number | undefined> {
    return this.#request("size", key, (bucket) => bucket.size(key));
  }

  list(prefix: string, after?: string): Promise<ObjectEntry[]> {
    return this.#request("list", prefix, (bucket) => bucket.list(prefix, after));
  }

  listFolders(prefix: string): Promise<string[]> {
    return this.#request("list", prefix, (bucket) => bucket.listFolders(prefix));
  }

  /** In two random parts, as no store deletes many keys at once, or in order. */
  async delete(keys: readonly string[]): Promise<void> {
    const parts: string[][] = [[], []];
    for (const key of keys) parts[this.network.random.below(2)]?.push(key);
    for (const part of parts.filter(({ length }) => length > 0)) {
      const what = [`${part.length} objects`, ...part.filter(isCommitKey)].join(" ");
      await this.#request("delete", what, (bucket) => bucket.delete(part));
    }
  }

  localPath(key: string): Promise<string> {
    return this.#request("map", key, (bucket) => bucket.localPath(key));
  }

  async probe(): Promise<void> {}

  close(): void {}

  /** What a create does when it reaches the bucket. */
  protected land(key: string, bytes: Uint8Array): boolean {
    return this.network.bucket.create(key, bytes);
  }

  async #request<T>(verb: string, key: string, effect: (bucket: Bucket) => T): Promise<T> {
    const { bucket, scheduler, random, rates, stragglers } = this.network;
    const isCommit = verb === "create" && isCommitKey(key);
    const factor = isCommit ? COMMIT_FAULT_FACTOR : 1;
    const note = (what: string): void =>
      this.network.note(`  ${this.process} ${verb} ${key} ${what}`);
    const travel = (mustStall = false): Promise<void> => {
      if (!mustStall && random.next() >= factor * rates.stall)
        return scheduler.sleep(random.next());
      note("stalls");
      return scheduler.sleep(MOST_STALL_MS * random.next() ** 3);
    };
    const arrive = async (mustStall = false): Promise<T> => {
      await travel(mustStall);
      if (isCommit && random.next() < rates.ambush) await this.#untilCollected(key);
      const result = effect(bucket);
      if (isCommit || verb === "delete") note(result === false ? "finds it taken" : "lands");
      return result;
    };

    if (this.hasCrashed) throw unavailable(verb, key);
    if (random.next() < factor * rates.failure) {
      const failure = FAILURES[random.below(FAILURES.length)] ?? "is refused";
      note(failure);
      if (failure === "loses its reply") await arrive().catch(() => {});
      if (failure === "fails, and lands later") stragglers.push(arrive(true).catch(() => {}));
      await travel();
      throw unavailable(verb, key);
    }
    return arrive().finally(async () => {
      await travel();
      if (this.hasCrashed) throw unavailable(verb, key);
    });
  }

  async #untilCollected(key: string): Promise<void> {
    const { bucket, scheduler } = this.network;
    for (let ms = 0; ms < MOST_STALL_MS && !bucket.isCollected(key); ms += AMBUSH_STEP_MS)
      await scheduler.sleep(AMBUSH_STEP_MS);
  }
}

function unavailable(verb: string, key: string): NearfieldError {
  return new NearfieldError("unavailable", `the store did not answer: ${verb} ${key}`);
}
