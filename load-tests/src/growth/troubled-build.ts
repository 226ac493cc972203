/** An import through a cluster that loses a builder on the way. */
import { setTimeout } from "node:timers/promises";
import type { Connection } from "@nearfield/client";
import type { ServiceNode, TestCluster } from "@nearfield/cluster-tests";
import {
  type CollectionInfo,
  type CollectionSettings,
  type Progress,
  resultOfJob,
} from "@nearfield/common";
import { untilWarm } from "../cluster/rig.ts";
import { formatCount, formatDuration, log } from "../toolkit.ts";

const POLL_MS = 20;
const LOG_INTERVAL_MS = 60_000;
/** Two builders map this many rows at once, so in a smaller input they are at their last tasks. */
const LEAST_ROWS_LEFT = 2 ** 20;

export interface BuildOrder extends CollectionSettings {
  name: string;
  input: string;
  rows: number;
}

export interface TroubledBuild {
  info: CollectionInfo;
  /** From the request until every shard is warm on a searcher. */
  seconds: number;
  /** They add up to `seconds`. */
  stepSeconds: Record<string, number>;
  /** Absent if the map step was over before a builder could be caught at it. */
  killed?: { builder: string; mappedRows: number; lostTasks: number };
}

/** Charges the time that passes to the step that was last reported. */
class StepClock {
  readonly seconds: Record<string, number> = {};
  mappedRows = 0;
  readonly #startMs = performance.now();
  #step = "read";
  #countedMs = this.#startMs;
  #loggedMs = this.#startMs;

  report({ step, done, total, unit }: Progress): void {
    const isNew = !(step in this.seconds) && step !== this.#step;
    this.count();
    this.#step = step;
    if (step === "map") this.mappedRows = done;
    if (!isNew && this.#countedMs - this.#loggedMs < LOG_INTERVAL_MS) return;
    this.#loggedMs = this.#countedMs;
    const share = total ? `, ${formatCount(done)} of ${formatCount(total)} ${unit}` : "";
    log(`  ${formatDuration((this.#countedMs - this.#startMs) / 1000)}: ${step}${share}`);
  }

  /** Gives the seconds since the start. */
  count(): number {
    const nowMs = performance.now();
    this.seconds[this.#step] = (this.seconds[this.#step] ?? 0) + (nowMs - this.#countedMs) / 1000;
    this.#countedMs = nowMs;
    return (nowMs - this.#startMs) / 1000;
  }
}

function runningMapTasks({ log: lines }: ServiceNode): number {
  const count = (msg: string | RegExp) => lines.matching({ kind: "map", msg }).length;
  return count("task started") - count(/^task (finished|skipped|failed|halted)$/);
}

/** Kills a builder that is mapping, and starts another. It gives up when `signal` fires. */
async function replaceBuilder(
  cluster: TestCluster,
  clock: StepClock,
  dueAtRows: number,
  signal: AbortSignal,
): Promise<TroubledBuild["killed"]> {
  while (await setTimeout(POLL_MS, true, { signal }).catch(() => false)) {
    const { mappedRows } = clock;
    if (mappedRows < dueAtRows) continue;
    const victim = cluster.nodes("builder").find((node) => runningMapTasks(node) > 0);
    if (!victim) continue;
    await victim.kill();
    log(`  Killed ${victim.name}; starting another`);
    await cluster.add("builder");
    return { builder: victim.name, mappedRows, lostTasks: runningMapTasks(victim) };
  }
  return undefined;
}

export async function buildLosingABuilder(
  cluster: TestCluster,
  connection: Connection,
  { name, input, rows, ...settings }: BuildOrder,
  signal: AbortSignal,
): Promise<TroubledBuild> {
  const clock = new StepClock();
  const { id } = await connection.startImport(name, input, { ...settings, signal });
  const ended = new AbortController();
  const [job, killed] = await Promise.all([
    connection.jobs
      .watch(id, { signal, onProgress: (progress) => clock.report(progress) })
      .finally(() => ended.abort()),
    replaceBuilder(cluster, clock, Math.min(rows / 2, rows - LEAST_ROWS_LEFT), ended.signal),
  ]);
  const { info } = resultOfJob(job);
  await untilWarm(connection, info, signal);
  return { info, seconds: clock.count(), stepSeconds: clock.seconds, killed };
}
