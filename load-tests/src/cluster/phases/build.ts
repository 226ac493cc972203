import { join } from "node:path";
import type { ServiceNode } from "@nearfield/cluster-tests";
import { readNeighbours } from "@nearfield/formats";
import { counted, formatDuration, formatTable, measureRecall } from "../../toolkit.ts";
import { MAIN, type Phase, SEARCH } from "../phase.ts";
import type { Rig } from "../rig.ts";

/** The recall target, less the tolerance of `bench:recall`. */
const LEAST_RECALL = 0.93;

function workOf({ name, role, log }: ServiceNode, job: string) {
  const finished = log.matching({ msg: "task finished", job });
  const kinds: Record<string, number> = {};
  for (const { kind } of finished) kinds[String(kind)] = (kinds[String(kind)] ?? 0) + 1;
  return { name, role, tasks: finished.length, kinds };
}

async function recallOfCommand({ cluster, dataset }: Rig): Promise<number> {
  const out = join(cluster.folder, "hits.ivecs");
  const { code, stderr } = await cluster.run(
    ...["search", MAIN, "--queries", dataset.files.queries, "--out", out],
    ...["-k", String(SEARCH.k), "--recall", String(SEARCH.recall)],
  );
  if (code !== 0) throw new Error(`nearfield search --server failed: ${stderr.trim()}`);
  const { count, k, ids } = await readNeighbours(out);
  if (count !== dataset.queries.count) {
    throw new Error(`nearfield search answered ${count} of ${dataset.queries.count} queries`);
  }
  const offsets = Uint32Array.from({ length: count + 1 }, (_, query) => query * k);
  return measureRecall(dataset.truth, { ids, offsets }, SEARCH.k);
}

export const build: Phase = async ({ rig, buildMain }) => {
  const { job, info, seconds } = await buildMain();
  const recall = await recallOfCommand(rig);
  const nodes = [...rig.cluster.nodes("trainer"), ...rig.cluster.nodes("builder")];
  const workers = nodes.map((node) => workOf(node, job));
  const rows = workers.map(({ name, tasks, kinds }) => [
    name,
    String(tasks),
    Object.entries(kinds)
      .map(([kind, count]) => `${count} ${kind}`)
      .join(", "),
  ]);
  const busyBuilders = workers.filter(({ role, tasks }) => role === "builder" && tasks > 0);
  return {
    lines: [
      `${counted(info.count, "row")} went from S3 to warm searchers in ${formatDuration(seconds)}, ` +
        `as ${info.index} in ${counted(info.shards, "shard")}.`,
      ...formatTable([["worker", "tasks", "kinds"], ...rows], "lrl"),
    ],
    checks: [
      { name: "builders that ran tasks", value: busyBuilders.length },
      { name: "recall of nearfield search --server", value: recall, atLeast: LEAST_RECALL },
    ],
    figures: { info, seconds, workers, recall },
  };
};
