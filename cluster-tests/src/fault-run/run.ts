// Kills real processes under load, and checks that nothing acknowledged is lost. The seed decides the
// victims and the mix of calls. Timing is the machine's, so a run cannot be repeated exactly.

import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "@nearfield/common";
import { openStore } from "@nearfield/store";
import { deployCluster } from "./cluster.ts";
import type { Deployment, Victim } from "./deployment.ts";
import { Draws } from "./draws.ts";
import { deployEmbedded } from "./embedded.ts";
import { EmbeddedProcess } from "./embedded-process.ts";
import { Load } from "./load.ts";
import { count, type Tally } from "./tally.ts";
import { UpkeepWatch } from "./upkeep-watch.ts";

export const MODES = ["embedded", "cluster"] as const;

export interface FaultRunOptions {
  mode: (typeof MODES)[number];
  kills: number;
  seed: number;
  onKill?: (kills: number) => void;
}

export interface FaultReport extends Pick<Load, "done" | "failed" | "checkedRows" | "problems"> {
  kills: Tally;
  commits: Tally;
  /** At the end. */
  rows: number;
}

const MOST_PAUSE_MS = 1000;
const MOST_DOWN_AT_ONCE = { embedded: 2, cluster: 3 };
/** So that a slow machine does not kill processes that have had nothing to do. */
const LEAST_WRITES_PER_KILL = 5;
const STALL_TIMEOUT_MS = 120_000;
const POLL_EVERY_MS = 50;

export async function runFaults(options: FaultRunOptions): Promise<FaultReport> {
  let load: Load | undefined;
  const deployment = await (options.mode === "cluster"
    ? deployCluster()
    : deployEmbedded((error) => load?.noteFailure("upkeep", error)));
  try {
    load = new Load(deployment, new Draws(`load ${options.seed}`));
    return await new FaultRun(options, deployment, load).run();
  } finally {
    await deployment.stop();
  }
}

class FaultRun {
  readonly #kills: Tally = {};
  readonly #random: Draws;
  readonly #restarting = new Map<Victim, Promise<void>>();

  constructor(
    private readonly options: FaultRunOptions,
    private readonly deployment: Deployment,
    private readonly load: Load,
  ) {
    this.#random = new Draws(`kills ${options.seed}`);
  }

  async run(): Promise<FaultReport> {
    const { deployment, load } = this;
    const store = await openStore(deployment.store, { env: deployment.storeEnv });
    const watch = new UpkeepWatch(store);
    try {
      await watch.catchUp();
      await load.start();
      await this.#killAndRecover(watch);
    } catch (error) {
      load.problems.push(messageOf(error));
    }
    await Promise.all(this.#restarting.values());
    // The last kill is of everything, still under load.
    await Promise.all([load.stop(), deployment.loseAllButStore()]);
    await watch.catchUp().finally(() => store.close());
    const rows = await this.#audit();
    const { done, failed, checkedRows, problems } = load;
    return {
      kills: this.#kills,
      done,
      failed,
      checkedRows,
      commits: watch.commits,
      rows,
      problems,
    };
  }

  async #killAndRecover(watch: UpkeepWatch): Promise<void> {
    const { load, options } = this;
    for (let kills = 1; kills <= options.kills && load.problems.length === 0; kills++) {
      const wanted = load.acknowledged + LEAST_WRITES_PER_KILL;
      await this.#until("writes", () => load.acknowledged >= wanted);
      await this.#until("a restart", () => this.#restarting.size < MOST_DOWN_AT_ONCE[options.mode]);
      await Promise.all([watch.catchUp(), sleep(this.#random.below(MOST_PAUSE_MS))]);
      this.#kill(this.#drawVictim());
      options.onKill?.(kills);
    }
    await this.#until("a restart", () => this.#restarting.size === 0);
    const before = { ...load.done };
    for (const call of ["upsert", "get", "search"])
      await this.#until(`a last ${call}`, () => load.done[call] !== before[call]);
    await this.#until("an automatic flush", async () => {
      await watch.catchUp();
      return "automatic flush" in watch.commits;
    });
  }

  #drawVictim(): Victim {
    const running = this.deployment.victims.filter((victim) => !this.#restarting.has(victim));
    if (!running.every((victim) => victim.isRunning())) {
      const roles = running.filter((victim) => !victim.isRunning()).map(({ role }) => role);
      throw new Error(`a process ended by itself: ${roles.join(", ")}`);
    }
    // The last endpoint is spared, or the next kills would find the others idle.
    const [endpoint, another] = running.filter((victim) => victim.endpoint?.());
    const lots = running
      .filter((victim) => another || victim !== endpoint)
      .flatMap((victim) => Array<Victim>(victim.weight).fill(victim));
    return this.#random.oneOf(lots) as Victim;
  }

  #kill(victim: Victim): void {
    count(this.#kills, victim.role);
    const restart = victim
      .kill()
      .then(() => victim.start())
      .catch((error: unknown) => void this.load.problems.push(messageOf(error)))
      .finally(() => this.#restarting.delete(victim));
    this.#restarting.set(victim, restart);
  }

  /** Gives up at once when there is a problem to report. */
  async #until(awaited: string, isSo: () => boolean | Promise<boolean>): Promise<void> {
    const deadlineMs = performance.now() + STALL_TIMEOUT_MS;
    while (this.load.problems.length === 0 && !(await isSo())) {
      if (performance.now() > deadlineMs)
        throw new Error(
          `stalled waiting for ${awaited}; the last error was ${this.load.lastError}`,
        );
      await sleep(POLL_EVERY_MS);
    }
  }

  async #audit(): Promise<number> {
    const { store, storeEnv } = this.deployment;
    const cacheDir = await mkdtemp(join(tmpdir(), "nearfield-audit-"));
    let fresh: EmbeddedProcess | undefined;
    try {
      fresh = await EmbeddedProcess.start({ store, env: storeEnv, cacheDir });
      return await this.load.audit(fresh);
    } catch (error) {
      this.load.problems.push(`the final audit failed: ${messageOf(error)}`);
      return 0;
    } finally {
      await fresh?.kill();
      await rm(cacheDir, { recursive: true });
    }
  }
}
