import { join } from "node:path";
import { describeMachine } from "@nearfield/native";
import { z } from "zod";
import type { Check } from "../checks.ts";
import { openStore } from "../product.ts";
import { formatCount, log } from "../toolkit.ts";
import {
  type GraphBench,
  importRows,
  K,
  loadRows,
  recallOf,
  TARGET_RECALL,
  writeGraph,
} from "./bench.ts";

const TUNING_ROWS = 100_000;
/** The peer holds all the rows and the whole graph. */
const TASK_BYTES = 2 ** 31;

/** Its lists hold their own row too. */
const PEER_SETTINGS: Record<string, number>[] = [
  { n_neighbors: K + 1 },
  ...[K + 1, 24, 28, 32].flatMap((n_neighbors): Record<string, number>[] => [
    { n_neighbors, n_trees: 8, max_candidates: 20, delta: 0.03 },
    { n_neighbors, n_trees: 8, max_candidates: 40, delta: 0.03 },
    { n_neighbors, n_trees: 8, leaf_size: 256, max_candidates: 30, delta: 0.01 },
  ]),
  { n_neighbors: 40 },
];

const Built = z.object({ seconds: z.number(), cpuSeconds: z.number(), recall: z.number() });
type PeerRun = z.infer<typeof Built> & { settings: Record<string, number> };

async function runPeer({ peer }: GraphBench, settings: PeerRun["settings"]): Promise<PeerRun> {
  const run = await peer.call(
    "build",
    { settings, threads: describeMachine().defaultThreads },
    Built,
  );
  log(`  PyNNDescent ${JSON.stringify(settings)}: ${run.recall} in ${run.seconds.toFixed(1)} s`);
  return { ...run, settings };
}

/**
 * Tries every setting on few rows. On all of them it runs the fastest that reached the target and,
 * while that misses, the fastest that should make up for the miss. The last run is its best.
 */
async function tunedPeerRuns(bench: GraphBench, rows: number): Promise<PeerRun[]> {
  await loadRows(bench, Math.min(rows, TUNING_ROWS));
  const trials: PeerRun[] = [];
  for (const settings of PEER_SETTINGS) trials.push(await runPeer(bench, settings));
  trials.sort((a, b) => a.seconds - b.seconds);
  if (rows <= TUNING_ROWS)
    return trials.filter(({ recall }) => recall >= TARGET_RECALL).slice(0, 1);

  await loadRows(bench, rows);
  const runs: PeerRun[] = [];
  let mostMissed = 1 - TARGET_RECALL;
  for (const trial of trials) {
    if (1 - trial.recall > mostMissed) continue;
    const run = await runPeer(bench, trial.settings);
    runs.push(run);
    if (run.recall >= TARGET_RECALL) break;
    mostMissed = ((1 - trial.recall) * (1 - TARGET_RECALL)) / (1 - run.recall);
  }
  return runs;
}

/** From the call until the file is written. */
async function runOurs(bench: GraphBench, rows: number, taskBytes?: number) {
  const db = await openStore(join(bench.folder, `race-${taskBytes}`));
  try {
    const collection = await importRows(bench, db, rows);
    const [startMs, startCpu] = [performance.now(), process.cpuUsage()];
    const graph = await collection.graph({ k: K, taskBytes, signal: bench.signal });
    const path = await writeGraph(bench, graph);
    const { user, system } = process.cpuUsage(startCpu);
    return {
      path,
      seconds: (performance.now() - startMs) / 1000,
      cpuSeconds: (user + system) / 1e6,
    };
  } finally {
    await db.close();
  }
}

export async function racePeer(bench: GraphBench, rows: number): Promise<Check[]> {
  const runs = await tunedPeerRuns(bench, rows);
  const { seconds = Number.NaN, cpuSeconds = Number.NaN, recall = Number.NaN } = runs.at(-1) ?? {};
  const small = await runOurs(bench, rows);
  const ours = await runOurs(bench, rows, TASK_BYTES);
  const fastest = Math.min(...runs.map((run) => run.seconds));
  const checks: Check[] = [
    { name: "recall", value: await recallOf(bench, ours.path), atLeast: TARGET_RECALL },
    { name: "seconds", value: ours.seconds },
    { name: "CPU seconds", value: ours.cpuSeconds },
    { name: "seconds with the default task memory", value: small.seconds },
    { name: "PyNNDescent's recall", value: recall, atLeast: TARGET_RECALL },
    { name: "PyNNDescent's seconds", value: seconds },
    { name: "PyNNDescent's CPU seconds", value: cpuSeconds },
    { name: "speed over PyNNDescent's", value: seconds / ours.seconds, atLeast: 2 },
    { name: "speed over its fastest run, whatever the recall", value: fastest / ours.seconds },
  ];
  return checks.map((check) => ({ ...check, name: `race, ${formatCount(rows)}: ${check.name}` }));
}
