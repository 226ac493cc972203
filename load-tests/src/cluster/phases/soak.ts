import { periodicArrivals, poissonArrivals } from "../../load/arrivals.ts";
import { loadLines, runSearchLoad } from "../../load/search-load.ts";
import { anonymousBytes } from "../../proc.ts";
import { formatBytes, formatDuration, formatTable, log } from "../../toolkit.ts";
import { memoryTrend } from "../memory-trend.ts";
import { MAIN, type Phase, SEARCH } from "../phase.ts";

const BATCH = 1000;
const BATCH_PERIOD_MS = 5000;
const SAMPLE_INTERVAL_MS = 1000;

export const soak: Phase = async ({ rig, buildMain, soakMinutes, soakRate, seed }) => {
  await buildMain();
  const { dataset, signal } = rig;
  const seconds = 60 * soakMinutes;
  log(`Soaking for ${formatDuration(seconds)}`);

  const series = [...rig.processes()].map(([name, pid]) => ({
    name,
    pid,
    samplesBytes: [] as number[],
  }));
  const sampler = setInterval(() => {
    for (const { pid, samplesBytes } of series) samplesBytes.push(anonymousBytes(pid));
  }, SAMPLE_INTERVAL_MS);
  const runs = await rig
    .withoutRetries(MAIN, (collection) => {
      const load = { collection, queries: dataset.queries, options: SEARCH, seconds, signal };
      return Promise.all([
        runSearchLoad({ ...load, batch: 1, arrivalsMs: poissonArrivals(soakRate, seed) }),
        runSearchLoad({ ...load, batch: BATCH, arrivalsMs: periodicArrivals(BATCH_PERIOD_MS) }),
      ]);
    })
    .finally(() => clearInterval(sampler));
  signal.throwIfAborted();

  const memory = series.map(({ name, samplesBytes }) => ({
    name,
    ...memoryTrend(samplesBytes),
    samplesBytes,
  }));
  const rows = memory.map(({ name, thirdsBytes, drift }) => [
    name,
    ...thirdsBytes.map(formatBytes),
    drift <= 1 ? "flat" : "NOT FLAT",
  ]);
  const headings = ["median anonymous memory", "first third", "middle", "last"];
  return {
    lines: [...loadLines(runs), "", ...formatTable([headings, ...rows], "lrrrl")],
    checks: [
      {
        name: "largest drift of memory, over what is allowed",
        value: Math.max(...memory.map(({ drift }) => drift)),
        atMost: 1,
      },
      {
        name: "requests refused, failed or unsent",
        value: runs.reduce((sum, run) => sum + run.due - run.answered, 0),
        atMost: 0,
      },
      {
        name: "services that ended",
        value: rig.cluster.nodes().filter(({ pid }) => pid === undefined).length,
        atMost: 0,
      },
    ],
    figures: { runs, sampleIntervalMs: SAMPLE_INTERVAL_MS, memory },
  };
};
