import type { BatchResult, Collection } from "@nearfield/common";
import { joinResults } from "@nearfield/common";
import { batchesOf } from "../../load/batches.ts";
import { runClosedLoop } from "../../load/closed-loop.ts";
import {
  bestOfInterleaved,
  formatCount,
  formatTable,
  measureRecall,
  timed,
} from "../../toolkit.ts";
import { cpuLines, startCpuMeter } from "../cpu.ts";
import { MAIN, type Phase, SEARCH } from "../phase.ts";
import { type Rig, SIDES, type Sides } from "../rig.ts";

const IN_FLIGHT = 3;
/** Long against the 10 ms in which Linux counts CPU time. */
const RUN_SECONDS = 2;
const SMALL_BATCH = 1000;
const LEAST_SHARE = 0.6;

/** Also warms the side up. */
async function recallInBatches({ dataset }: Rig, collection: Collection, batch: number) {
  const vectorsOf = batchesOf(dataset.queries, batch);
  const parts: BatchResult[] = [];
  while ((parts.length + 1) * batch <= dataset.queries.count) {
    parts.push(await collection.searchBatch(vectorsOf(parts.length), SEARCH));
  }
  return measureRecall(dataset.truth, joinResults(parts), SEARCH.k);
}

async function race(rig: Rig, sides: Sides, batch: number, rounds: number) {
  const vectorsOf = batchesOf(rig.dataset.queries, batch);
  const recalls = {
    embedded: await recallInBatches(rig, sides.embedded, batch),
    cluster: await recallInBatches(rig, sides.cluster, batch),
  };
  const loop = { inFlight: IN_FLIGHT, seconds: RUN_SECONDS, signal: rig.signal };
  const best = await bestOfInterleaved(SIDES, rounds, async (side) => {
    const readCpu = startCpuMeter(rig.processes());
    const { value: batches, seconds } = await timed(() =>
      runClosedLoop(loop, (request) => sides[side].searchBatch(vectorsOf(request), SEARCH)),
    );
    // Runs last about as long as each other, so the best is that with the least time a query.
    return { value: readCpu(batches * batch), seconds: seconds / (batches * batch) };
  });
  return best.map(({ entry: side, value: cpuMicros, seconds }) => ({
    label: `${side}, ${formatCount(batch)}`,
    side,
    batch,
    recall: recalls[side],
    queriesPerSecond: 1 / seconds,
    cpuMicros,
  }));
}

export const throughput: Phase = async ({ rig, buildMain, rounds, batch }) => {
  await buildMain();
  const { count } = rig.dataset.queries;
  const sizes = new Set((batch ?? [count, SMALL_BATCH]).map((size) => Math.min(size, count)));
  const races = await rig.withSides(MAIN, async (sides) => {
    const pairs = [];
    for (const size of sizes) pairs.push({ size, runs: await race(rig, sides, size, rounds) });
    return pairs;
  });
  const runs = races.flatMap((pair) => pair.runs);
  const rows = runs.map((run) => [
    run.label,
    run.recall.toFixed(4),
    formatCount(run.queriesPerSecond),
  ]);
  return {
    lines: [
      `Recall target ${SEARCH.recall}, ${IN_FLIGHT} batches in flight, best of ${rounds}:`,
      ...formatTable([["side, batch", "recall", "queries/s"], ...rows], "lrr"),
      "",
      ...cpuLines(runs),
    ],
    checks: races.map(({ size, runs: [embedded, cluster] }) => ({
      name: `share of embedded throughput, batches of ${formatCount(size)}`,
      value: Number(cluster?.queriesPerSecond) / Number(embedded?.queriesPerSecond),
      atLeast: LEAST_SHARE,
    })),
    figures: { inFlight: IN_FLIGHT, runs },
  };
};
