import { basename } from "node:path";
import { counted, formatCount, formatDuration, formatTable } from "../text.ts";
import type { Plot } from "./plot.ts";
import type { BenchReport } from "./run.ts";
import { describeSetting } from "./settings.ts";
import type { Latency } from "./timing.ts";

export const LATENCY_HEADINGS = ["one at a time/s", "p50 ms", "p95 ms", "p99 ms"];

export function latencyCells({ queriesPerSecond, p50Ms, p95Ms, p99Ms }: Latency): string[] {
  return [formatCount(queriesPerSecond), ...[p50Ms, p95Ms, p99Ms].map((ms) => ms.toFixed(3))];
}

function conditions({ collection, queries, threads, simd }: BenchReport): string {
  const shape = `${formatCount(collection.count)} × ${collection.dimension}`;
  return [
    shape,
    collection.metric,
    counted(queries, "query", "queries"),
    counted(threads, "thread"),
    simd,
  ].join(", ");
}

export function reportLines(report: BenchReport): string[] {
  const { collection, k } = report;
  const rows = report.measurements.map(({ setting, recall, queriesPerSecond, latency }) => [
    describeSetting(setting),
    recall.toFixed(4),
    formatCount(queriesPerSecond),
    ...latencyCells(latency),
  ]);
  const size = `${formatCount(collection.bytesPerVector)} bytes a vector`;
  return [
    `${basename(report.base)}: ${conditions(report)}`,
    `${collection.index}: imported in ${formatDuration(report.importSeconds)}, ${size}`,
    "",
    ...formatTable(
      [["setting", `${k}-recall@${k}`, "batch queries/s", ...LATENCY_HEADINGS], ...rows],
      "lrrrrrr",
    ),
  ];
}

export function plotOf(report: BenchReport): Plot {
  const { measurements } = report;
  const singly = measurements.map(({ recall, latency }) => ({ recall, ...latency }));
  return {
    title: `${report.collection.index} on ${basename(report.base)}`,
    subtitle: conditions(report),
    k: report.k,
    series: [
      { name: "all queries in one batch", points: measurements },
      { name: "one query at a time", points: singly },
    ],
  };
}
