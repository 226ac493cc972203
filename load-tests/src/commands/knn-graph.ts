import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Check, checkLines, isMet } from "../checks.ts";
import { startPeerProcess } from "../contenders/peer-process.ts";
import { loadDataset } from "../datasets.ts";
import { buildInCluster } from "../knn-graph/cluster.ts";
import { comparePartitions } from "../knn-graph/partitions.ts";
import { racePeer } from "../knn-graph/race.ts";
import { requireProc } from "../proc.ts";
import { describeHardware } from "../product.ts";
import { formatCount, log, printLines, writeResults } from "../toolkit.ts";

export const GRAPH_PHASES = ["race", "partitions", "cluster"] as const;

interface KnnGraphFlags {
  only?: (typeof GRAPH_PHASES)[number][];
  /** In rising order. */
  rows: number[];
  out: string;
}

export async function checkKnnGraph(flags: KnnGraphFlags, signal: AbortSignal): Promise<boolean> {
  const { only = GRAPH_PHASES, rows: sizes, out } = flags;
  requireProc();
  const phases = {
    race: { run: racePeer, sizes: sizes.slice(-1) },
    partitions: { run: comparePartitions, sizes: sizes.slice(0, 1) },
    cluster: { run: buildInCluster, sizes },
  };
  const { base } = (await loadDataset("photo-sift", signal)).files;
  const hardware = await describeHardware();
  const peer = await startPeerProcess("peers.pynndescent_peer", signal, {}, "pynndescent");
  const folder = await mkdtemp(join(tmpdir(), "nearfield-knn-graph-"));
  const checks: Check[] = [];
  try {
    for (const name of only) {
      for (const rows of phases[name].sizes) {
        log(`${name}, ${formatCount(rows)} rows`);
        checks.push(...(await phases[name].run({ base, folder, peer, signal }, rows)));
        // After each, so that a failure of the next loses nothing.
        log(`Wrote ${await writeResults(out, "knn-graph", { hardware, checks })}`);
      }
    }
  } finally {
    await peer.close();
    await rm(folder, { recursive: true, force: true });
  }
  await printLines([hardware, ...checkLines(checks)]);
  return checks.every(isMet);
}
