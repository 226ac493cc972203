import type { BatchResult, CollectionSettings, SearchOptions } from "@nearfield/common";
import type { Check } from "../../checks.ts";
import { spreadBetween } from "../../load/spread.ts";
import { formatCount, formatTable, measureRecall } from "../../toolkit.ts";
import { countDifferences } from "../differences.ts";
import { type Phase, SEARCH } from "../phase.ts";
import type { Rig } from "../rig.ts";

const SHARD_COUNTS = [1, 4, 7];
const NPROBE = 16;
const MOST_SUBSPACES = 16;

interface Comparison {
  index: string;
  shards: number;
  shardsPerQuery?: number;
  embeddedRecall: number;
  clusterRecall: number;
  /** Queries that the cluster answers otherwise than embedded. */
  unlikeEmbedded: number;
  /** Queries that the cluster answers otherwise than it does with one shard. */
  unlikeOneShard: number;
}

function codesOnlySpec(dimension: number): string {
  let subspaces = MOST_SUBSPACES;
  while (dimension % subspaces !== 0) subspaces--;
  return `IVF1024,PQ${subspaces}`;
}

async function compare(
  rig: Rig,
  label: string,
  settings: CollectionSettings,
  options: SearchOptions,
): Promise<Comparison[]> {
  const { connection, dataset, signal } = rig;
  const comparisons: Comparison[] = [];
  let oneShard: BatchResult | undefined;
  for (const shards of SHARD_COUNTS) {
    const name = `${label}-${shards}`;
    const { info } = await rig.build(name, { ...settings, shards });
    const before = await connection.cluster();
    const { embedded, cluster } = await rig.withSides(name, async (sides) => ({
      embedded: await sides.embedded.searchBatch(dataset.queries.vectors, { ...options, signal }),
      cluster: await sides.cluster.searchBatch(dataset.queries.vectors, { ...options, signal }),
    }));
    oneShard ??= cluster;
    comparisons.push({
      index: info.index,
      shards,
      shardsPerQuery: spreadBetween(before, await connection.cluster(), name)?.shardsPerQuery,
      embeddedRecall: measureRecall(dataset.truth, embedded, SEARCH.k),
      clusterRecall: measureRecall(dataset.truth, cluster, SEARCH.k),
      unlikeEmbedded: countDifferences(embedded, cluster),
      unlikeOneShard: countDifferences(oneShard, cluster),
    });
    await connection.drop(name);
  }
  return comparisons;
}

function comparisonLines(comparisons: readonly Comparison[]): string[] {
  const rows = comparisons.map((row) => [
    row.index,
    String(row.shards),
    row.shardsPerQuery?.toFixed(2) ?? "none",
    ...[row.embeddedRecall, row.clusterRecall].map((recall) => recall.toFixed(5)),
    ...[row.unlikeEmbedded, row.unlikeOneShard].map(formatCount),
  ]);
  const headings = ["index", "shards", "touched", "recall embedded", "recall cluster"];
  return formatTable([[...headings, "unlike embedded", "unlike 1 shard"], ...rows], "lrrrrrr");
}

export const parity: Phase = async ({ rig }) => {
  const index = codesOnlySpec(rig.dataset.queries.dimension);
  const probes = { k: SEARCH.k, params: { nprobe: NPROBE } };
  const codesOnly = await compare(rig, "codes", { index, codesOnly: true }, probes);
  const refined = await compare(rig, "refined", { index: "auto" }, SEARCH);
  const checks: Check[] = [
    {
      name: "codes only: most queries unlike embedded",
      value: Math.max(...codesOnly.map((row) => row.unlikeEmbedded)),
      atMost: 0,
    },
    {
      name: "codes only: most queries unlike 1 shard",
      value: Math.max(...codesOnly.map((row) => row.unlikeOneShard)),
      atMost: 0,
    },
    {
      name: "refined: least recall gained over embedded",
      value: Math.min(...refined.map((row) => row.clusterRecall - row.embeddedRecall)),
      atLeast: 0,
    },
  ];
  return {
    lines: [
      `Codes only at nprobe ${NPROBE}, and auto at recall target ${SEARCH.recall}:`,
      ...comparisonLines([...codesOnly, ...refined]),
    ],
    checks,
    figures: { codesOnly, refined },
  };
};
