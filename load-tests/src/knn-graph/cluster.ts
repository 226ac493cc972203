import { startCluster, type TestCluster } from "@nearfield/cluster-tests";
import { type Collection, type GraphSettings, LEAST_TASK_BYTES } from "@nearfield/common";
import type { Check } from "../checks.ts";
import { ServiceMeter } from "../growth/service-meter.ts";
import { formatBytes, formatCount, log } from "../toolkit.ts";
import {
  digestOf,
  type GraphBench,
  importRows,
  K,
  loadRows,
  recallOf,
  writeGraph,
} from "./bench.ts";

/** So that even a small graph has a task for each builder, and no task has all of it. */
const PARTITIONS = 4;
const POLL_MS = 10;
const MIB = 2 ** 20;

/** Kills the builder that starts the first join of round 1, and does not replace it. */
async function buildLosingABuilder(
  cluster: TestCluster,
  collection: Collection,
  settings: GraphSettings,
) {
  const job = "graph-in-trouble";
  const started = { msg: "task started", job, output: /round-1\/join-0$/ };
  let isKilled = false;
  const timer = setInterval(() => {
    const [line] = cluster.log.matching(started);
    const victim = cluster.nodes("builder").find(({ name }) => name === line?.node);
    if (!victim || isKilled) return;
    isKilled = true;
    log(`  Killing ${victim.name}`);
    void victim.kill();
  }, POLL_MS);
  const built = collection.graph({ ...settings, jobId: job });
  const graph = await built.finally(() => clearInterval(timer));
  return { graph, restarts: cluster.log.matching(started).length - 1 };
}

export async function buildInCluster(bench: GraphBench, rows: number): Promise<Check[]> {
  // With one task at a time, a builder's growth is that of its largest task.
  const env = { NEARFIELD_TASKS: "1", NEARFIELD_LOCK_TIMEOUT: "10" };
  const cluster = await startCluster({ nodes: { builder: 2 }, env });
  try {
    const collection = await importRows(bench, await cluster.connect(), rows);
    // They forget the import.
    await Promise.all(cluster.nodes("builder").map((node) => node.restart()));
    const meter = new ServiceMeter(cluster);
    const peakBytes = (): number =>
      Math.max(...meter.uses.map((use) => (use.role === "builder" ? use.anonymousBytes : 0)));
    const idleBytes = peakBytes();
    const settings = { k: K, partitions: PARTITIONS, signal: bench.signal };
    const startMs = performance.now();
    const graph = await collection.graph(settings).finally(() => meter.stop());
    const seconds = (performance.now() - startMs) / 1000;
    const taskBytes = peakBytes() - idleBytes;
    log(`  ${formatBytes(graph.shuffleBytes)} shuffled; a task held ${formatBytes(taskBytes)}`);
    const troubled = await buildLosingABuilder(cluster, collection, settings);
    const digests = new Set(await Promise.all([graph, troubled.graph].map(digestOf)));

    await loadRows(bench, rows);
    const checks: Check[] = [
      { name: "recall", value: await recallOf(bench, await writeGraph(bench, graph)) },
      { name: "seconds", value: seconds },
      { name: "partitions", value: graph.partitions },
      { name: "rounds", value: graph.rounds },
      { name: "shuffle bytes a row", value: graph.shuffleBytes / rows },
      { name: "an idle builder, MiB", value: idleBytes / MIB },
      { name: "peak task memory, MiB", value: taskBytes / MIB, atMost: LEAST_TASK_BYTES / MIB },
      { name: "runs of the killed task after the first", value: troubled.restarts, atLeast: 1 },
      { name: "distinct graphs with and without the kill", value: digests.size, atMost: 1 },
    ];
    return checks.map((check) => ({
      ...check,
      name: `cluster, ${formatCount(rows)}: ${check.name}`,
    }));
  } finally {
    await cluster.stop();
  }
}
