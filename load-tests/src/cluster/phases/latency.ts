import type { Collection } from "@nearfield/common";
import { poissonArrivals } from "../../load/arrivals.ts";
import { type LoadFigures, loadLines, runSearchLoad } from "../../load/search-load.ts";
import {
  bestOfInterleaved,
  firstQueries,
  formatTable,
  LATENCY_HEADINGS,
  latencyCells,
  summariseLatency,
  timeEachQuery,
} from "../../toolkit.ts";
import { cpuLines, startCpuMeter } from "../cpu.ts";
import { MAIN, type Phase, SEARCH } from "../phase.ts";
import { type Rig, SIDES, type Sides } from "../rig.ts";

const LONE_QUERIES = 2000;
const MOST_ADDED_MS = 2;
const RATES = [250, 500, 1000, 1500, 2000, 3000, 4000, 6000, 8000, 12_000, 16_000, 32_000, 64_000];
const SECONDS_PER_RATE = 3;
/** Below this share of the offered rate, a queue is growing. */
const KEEPING_UP = 0.95;

async function timeLoneQueries(rig: Rig, sides: Sides, rounds: number) {
  const queries = firstQueries(rig.dataset.queries, LONE_QUERIES);
  for (const side of SIDES) await timeEachQuery(sides[side], queries, SEARCH);
  const best = await bestOfInterleaved(SIDES, rounds, async (side) => {
    rig.signal.throwIfAborted();
    const readCpu = startCpuMeter(rig.processes());
    const run = await timeEachQuery(sides[side], queries, SEARCH);
    return { ...run, value: { cpuMicros: readCpu(queries.count), ...summariseLatency(run) } };
  });
  return best.map(({ entry, value }) => ({ label: entry, ...value }));
}

function isSaturated(run: LoadFigures): boolean {
  return run.answered < run.due || run.answeredPerSecond < KEEPING_UP * run.duePerSecond;
}

async function raiseRate(rig: Rig, collection: Collection, seed: number): Promise<LoadFigures[]> {
  const { dataset, signal } = rig;
  const load = { collection, queries: dataset.queries, options: SEARCH, batch: 1, signal };
  const runs: LoadFigures[] = [];
  for (const rate of RATES) {
    const arrivalsMs = poissonArrivals(rate, seed);
    const run = await runSearchLoad({ ...load, arrivalsMs, seconds: SECONDS_PER_RATE });
    signal.throwIfAborted();
    runs.push(run);
    if (isSaturated(run)) break;
  }
  return runs;
}

export const latency: Phase = async ({ rig, buildMain, rounds, seed }) => {
  await buildMain();
  const lone = await rig.withSides(MAIN, (sides) => timeLoneQueries(rig, sides, rounds));
  const open = await rig.withoutRetries(MAIN, (collection) => raiseRate(rig, collection, seed));
  const [embedded, cluster] = lone;
  const rows = lone.map((run) => [run.label, ...latencyCells(run)]);
  return {
    lines: [
      ...formatTable([["lone queries", ...LATENCY_HEADINGS], ...rows], "lrrrr"),
      "",
      ...cpuLines(lone),
      "",
      `An open loop through the cluster, ${SECONDS_PER_RATE} s at each rate, until it saturates:`,
      ...loadLines(open),
    ],
    checks: [
      {
        name: "ms added to a lone query at p50",
        value: Number(cluster?.p50Ms) - Number(embedded?.p50Ms),
        atMost: MOST_ADDED_MS,
      },
      {
        name: "failed queries of the open loop",
        value: open.reduce((sum, run) => sum + run.failed, 0),
        atMost: 0,
      },
    ],
    figures: { lone, open },
  };
};
