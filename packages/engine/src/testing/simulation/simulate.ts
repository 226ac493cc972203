// One run: several databases, as separate processes would have them, share a store that fails, stalls
// and loses replies, while their clients write, read, rearrange, collect garbage and crash.

import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { messageOf } from "@nearfield/common";
import { Runtime } from "@nearfield/native";
import { localFilesOf } from "@nearfield/store";
import { type BuildBudget, DEFAULT_BUDGET } from "../../build/budget.ts";
import { InProcessRunner } from "../../build/job-runner.ts";
import { SharedModels } from "../../catalog/shared-models.ts";
import { runRequest } from "../../jobs/run-request.ts";
import { openEmbedded } from "../../open.ts";
import { SeededRandom } from "../../random.ts";
import type { UpkeepPolicy } from "../../upkeep/policy.ts";
import { Bucket } from "./bucket.ts";
import { type FaultRates, FaultyStore, type Network, NO_FAULTS } from "./faulty-store.ts";
import { findViolation } from "./history.ts";
import { Scheduler } from "./scheduler.ts";
import { AUDITOR, DIMENSION, NAME, type Process, range, Workload } from "./workload.ts";

export interface Outcome {
  /** Absent if all was well. */
  violation?: string;
  /** The calls, the faults and the commits, in order. */
  history: string[];
  covered: Coverage;
}

/** What a test does not set, the seed chooses. */
export interface Conditions {
  Store: typeof FaultyStore;
  rates: FaultRates;
  /** Between a client's calls. */
  mostPauseMs: number;
  /** The other actions weigh about 90 together. */
  importWeight: number;
}

/** How often what the simulation is for has really happened. */
export const NO_COVERAGE = {
  acknowledgedWrites: 0,
  unknownOutcomes: 0,
  checkedReads: 0,
  crashes: 0,
  recreatedLogNumbers: 0,
  recreatedManifestNumbers: 0,
  trainedIndexes: 0,
};
export type Coverage = typeof NO_COVERAGE;

const ACTIONS = 30;
const CLIENTS_PER_PROCESS = 2;
/** The check has to try each with and without, so from here on requests only stall. */
const MOST_UNKNOWN_OUTCOMES = 5;
const TRAINED_SHARE = 0.02;
const ROWS_TO_TRAIN = 300;
const MEMORY_FOLDER = "/dev/shm";

const backlog = (entries: number) => ({ entries, changes: 1000, bytes: 2 ** 20 });
const EAGER_POLICY: UpkeepPolicy = {
  flushAt: backlog(4),
  idleFlushAt: backlog(2),
  waitAt: backlog(8),
  mostWaitMs: 500,
  idleAfterMs: 200,
  graceMs: 0,
  watchShare: 0,
};
/** Four rows to a task, and a few log entries to a round of folding. */
const TINY_BUDGET: BuildBudget = { ...DEFAULT_BUDGET, rangeBytes: 512 };

/** Only one run can be under way in a process. */
export async function simulate(
  seed: number,
  conditions: Partial<Conditions> = {},
): Promise<Outcome> {
  const parent = existsSync(MEMORY_FOLDER) ? MEMORY_FOLDER : tmpdir();
  const folder = mkdtempSync(join(parent, "nearfield-simulation-"));
  try {
    return await new Run(new SeededRandom(seed), folder, conditions).outcome();
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export function describeFailure(seed: number, { violation, history }: Outcome): string {
  const again = `npm run test:simulation -- --first ${seed} --count 1`;
  return [...history, `seed ${seed}: ${violation}`, `to repeat it: ${again}`].join("\n");
}

export function addCoverage(sum: Coverage, more: Coverage): Coverage {
  const names = Object.keys(sum) as (keyof Coverage)[];
  return Object.fromEntries(names.map((name) => [name, sum[name] + more[name]])) as Coverage;
}

class Run {
  readonly #history: string[] = [];
  readonly #covered = { ...NO_COVERAGE };
  readonly #conditions: Conditions;
  readonly #network: Network;
  readonly #workload: Workload;
  readonly #idType;
  readonly #isTrained: boolean;
  readonly #budget: BuildBudget;
  readonly #processes: Process[] = [];
  readonly #closing: Promise<void>[] = [];
  readonly #choreRuntime = new Runtime(1);
  #opened = 0;
  #actions = 0;

  constructor(
    private readonly random: SeededRandom,
    folder: string,
    conditions: Partial<Conditions>,
  ) {
    this.#conditions = {
      Store: FaultyStore,
      rates: {
        failure: this.#pick([0, 0.003, 0.01, 0.03]),
        stall: this.#pick([0, 0.003, 0.01, 0.03]),
        ambush: this.#pick([0, 0.05, 0.15]),
      },
      mostPauseMs: this.#pick([5, 50, 200]),
      importWeight: this.#pick([0, 1, 1, 2, 10]),
      ...conditions,
    };
    const scheduler = new Scheduler(random);
    this.#network = {
      bucket: new Bucket(folder),
      scheduler,
      random,
      rates: NO_FAULTS,
      stragglers: [],
      note: (line) => this.#history.push(`${scheduler.nowMs.toFixed(1).padStart(8)} ${line}`),
    };
    this.#idType = this.#pick(["uint64", "uint64", "string"] as const);
    this.#isTrained = random.next() < TRAINED_SHARE;
    this.#budget = !this.#isTrained && random.next() < 0.2 ? TINY_BUDGET : DEFAULT_BUDGET;
    this.#workload = new Workload(this.#network, this.#idType, folder);
  }

  async outcome(): Promise<Outcome> {
    const { scheduler, bucket } = this.#network;
    const { calls, problems } = this.#workload;
    await scheduler
      .run(async () => {
        await this.#setUp();
        await this.#work();
        await this.#audit();
      })
      .catch((error: unknown) => problems.push(`the run failed: ${messageOf(error)}`));
    this.#choreRuntime.close();

    const { unknownOutcomes } = this.#workload;
    const writes = calls.filter(({ apply }) => apply).length;
    const recreated = (part: string) => bucket.recreated.filter((key) => key.includes(part)).length;
    return {
      violation: findViolation(calls) ?? problems[0],
      history: this.#history,
      covered: {
        ...this.#covered,
        acknowledgedWrites: writes - unknownOutcomes,
        unknownOutcomes,
        checkedReads: calls.length - writes,
        recreatedLogNumbers: recreated("/log/"),
        recreatedManifestNumbers: recreated("/manifests/"),
      },
    };
  }

  async #setUp(): Promise<void> {
    const first = this.#open();
    this.#processes.push(first, ...range(1 + this.random.below(3)).map(() => this.#open()));
    const collection = await first.db.createCollection(NAME, {
      dimension: DIMENSION,
      idType: this.#idType,
      ...this.#someLayout(),
    });
    await this.#workload.fill(first, this.#isTrained ? ROWS_TO_TRAIN : 0);
    if (this.#isTrained && (await collection.compact()).index !== "Flat")
      this.#covered.trainedIndexes++;
  }

  async #work(): Promise<void> {
    const network = this.#network;
    const { rates, mostPauseMs } = this.#conditions;
    network.rates = { ...rates };
    const client = async (slot: number): Promise<void> => {
      while (this.#actions++ < ACTIONS) {
        await network.scheduler.sleep(mostPauseMs * this.random.next());
        if (this.#workload.unknownOutcomes >= MOST_UNKNOWN_OUTCOMES) network.rates.failure = 0;
        await this.#act(slot);
      }
    };
    const { length } = this.#processes;
    await Promise.all(range(CLIENTS_PER_PROCESS * length).map((index) => client(index % length)));
    network.rates = NO_FAULTS;
    await Promise.all([...this.#closing, ...this.#processes.map(({ db }) => db.close())]);
    await Promise.all(network.stragglers);
  }

  #act(slot: number): Promise<void> {
    const workload = this.#workload;
    const process = this.#processes[slot] as Process;
    const choices: [weight: number, act: () => Promise<void>][] = [
      [24, () => workload.upsert(process)],
      [7, () => workload.deleteIds(process)],
      [4, () => workload.deleteByFilter(process)],
      [this.#conditions.importWeight, () => workload.import(process)],
      [7, () => workload.get(process)],
      [10, () => workload.export(process)],
      [8, () => workload.search(process)],
      [3, () => workload.count(process)],
      [4, () => this.#chore(process, "flush")],
      [5, () => this.#chore(process, "flush").then(() => this.#collect(process))],
      [2, () => this.#chore(process, this.#pick(["tidy", "tidy-idle"] as const))],
      [2, () => workload.maintain(process, "compact", (collection) => collection.compact())],
      [2, () => this.#reindex(process)],
      [8, () => this.#collect(process)],
      [2, async () => this.#crash(slot, process)],
    ];
    return this.#pick(choices.flatMap(([weight, act]) => range(weight).map(() => act)))();
  }

  /** As a worker of a cluster would do it: with no database that hears of the commit. */
  #chore(process: Process, chore: "flush" | "tidy" | "tidy-idle"): Promise<void> {
    const { store } = process;
    const files = localFilesOf(store, { verify: async () => {} });
    const environment = { store, files, runtime: this.#choreRuntime, models: new SharedModels() };
    const runner = new InProcessRunner(environment);
    const builder = { ...environment, runner, budget: this.#budget };
    return this.#workload.maintain(process, chore, () =>
      runRequest(builder, { kind: "upkeep", collection: NAME, chore }, {}),
    );
  }

  #reindex(process: Process): Promise<void> {
    const { index, shards } = this.#someLayout();
    const options = this.#pick([{ index }, { shards }, { index, shards }]);
    return this.#workload.maintain(process, `reindex ${JSON.stringify(options)}`, (collection) =>
      collection.reindex(options),
    );
  }

  async #collect(process: Process): Promise<void> {
    if (process.store.hasCrashed) return;
    const graceMs = this.#pick([0, 0, 0, 100]);
    await this.#workload.maintain(process, `gc, grace ${graceMs}`, () =>
      process.db.gc({ graceMs }),
    );
  }

  /** The old database goes on, cut off from the store, until its calls have failed. */
  #crash(slot: number, { db, store }: Process): void {
    this.#network.note(`${store.process} crashes`);
    this.#covered.crashes++;
    store.hasCrashed = true;
    this.#closing.push(db.close());
    this.#processes[slot] = this.#open();
  }

  /** A last gc shows whether anything that is needed counts as garbage. */
  async #audit(): Promise<void> {
    const store = new FaultyStore(this.#network, AUDITOR);
    const db = openEmbedded(store, { threads: 1, upkeep: false });
    try {
      await db.gc({ graceMs: 0 });
      await this.#workload.readEverything({ db, store });
      this.#workload.problems.push(...(await db.collectionNamed(NAME).verify()).problems);
    } finally {
      await db.close();
    }
  }

  #open(): Process {
    const store = new this.#conditions.Store(this.#network, `p${this.#opened++}`);
    const upkeep = this.random.next() < 0.2;
    const db = openEmbedded(store, {
      threads: 1,
      upkeep,
      policy: upkeep ? EAGER_POLICY : undefined,
      budget: this.#budget,
      onUpkeepError: (error) => this.#workload.judge(`upkeep of ${store.process}`, error),
    });
    return { db, store };
  }

  /** Without the rows to train on, any index stays `Flat`. */
  #someLayout(): { index: string; shards: number } {
    const indexes = this.#isTrained
      ? ["IVF4,Flat", "IVF2,SQ8,RFlat"]
      : ["Flat", "auto", "IVF4,Flat"];
    return { index: this.#pick(indexes), shards: this.#pick([1, 1, 2, 3]) };
  }

  #pick<T>(choices: readonly T[]): T {
    return choices[this.random.below(choices.length)] as T;
  }
}
