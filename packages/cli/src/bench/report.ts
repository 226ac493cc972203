import { basename } from "node:path";
import { counted, formatCount, formatDuration, formatTable } from "../text.ts";
import type { PublishedTable } from "./datasets/published.ts";
import type { BenchReport } from "./run.ts";
import { describeSetting } from "./settings.ts";
import { LATENCY_QUERIES } from "./sweep.ts";
import type { Latency } from "./timing.ts";

export const LATENCY_HEADINGS = ["one at a time/s", "p50 ms", "p95 ms", "p99 ms"];

export function latencyCells({ queriesPerSecond, p50Ms, p95Ms, p99Ms }: Latency): string[] {
  return [formatCount(queriesPerSecond), ...[p50Ms, p95Ms, p99Ms].map((ms) => ms.toFixed(3))];
}

export function dataName({ dataset, base, generated }: BenchReport): string {
  return `${dataset ?? basename(base)}${generated ? " (generated data)" : ""}`;
}

export function conditions({
  collection,
  queries,
  server,
  threads = 0,
  simd,
  gpus = [],
}: BenchReport): string {
  return [
    `${formatCount(collection.count)} × ${collection.dimension}`,
    collection.metric,
    counted(queries, "query", "queries"),
    server ? `through ${server}` : `${counted(threads, "search thread")}, ${simd}`,
    ...gpus,
  ].join(", ");
}

export function publishedLabel({ dataset, isOtherData, codeBytes }: PublishedTable): string {
  return `${isOtherData ? "published, on other data" : "published"}: ${dataset}, ${codeBytes}-byte codes`;
}

function buildLine(report: BenchReport): string {
  const { collection, buildThreads, importResumptions, importReused } = report;
  const how = [
    `built in ${formatDuration(report.importSeconds)}`,
    buildThreads && `on ${counted(buildThreads, "thread")}`,
    importReused && "by an earlier run",
    importResumptions > 0 && `(resumed ${counted(importResumptions, "time")}; all parts counted)`,
  ];
  const size = `${collection.bytesPerVector.toFixed(1)} bytes a vector`;
  return `${collection.index}${collection.codesOnly ? ", codes only" : ""}: ${how.filter(Boolean).join(" ")}, ${size}`;
}

function table(headings: readonly string[], rows: readonly string[][]): string[] {
  return formatTable([headings, ...rows], "l".padEnd(headings.length, "r"));
}

function measuredLines({ measurements, measurementsResumed, k, queries }: BenchReport): string[] {
  const depths = Object.keys(measurements[0]?.nearestRecall ?? {});
  const headings = [
    "setting",
    ...depths.map((n) => `R@${n}`),
    `${k}-recall@${k}`,
    "batch queries/s",
    "mean ms",
    ...LATENCY_HEADINGS.slice(1),
    "first p50",
    "first p99",
  ];
  const rows = measurements.map(({ setting, latency, firstPass, ...found }) => [
    describeSetting(setting),
    ...[...Object.values(found.nearestRecall), found.recall].map((share) => share.toFixed(4)),
    formatCount(found.queriesPerSecond),
    (1000 / latency.queriesPerSecond).toFixed(3),
    ...latencyCells(latency).slice(1),
    ...[firstPass.p50Ms, firstPass.p99Ms].map((ms) => ms.toFixed(3)),
  ]);
  const timedQueries = counted(Math.min(queries, LATENCY_QUERIES), "query", "queries");
  return [
    ...table(headings, rows),
    "",
    `Every search has k = ${k}. Times are of ${timedQueries} sent one at a time: warm, and in the setting's first, cold pass.`,
    ...(measurementsResumed > 0
      ? [`An interrupted run made ${measurementsResumed} of these measurements.`]
      : []),
  ];
}

function publishedLines(paper: PublishedTable): string[] {
  const rows = paper.rows.map(({ system, maxCodes, nearestRecall, msPerQuery }) => [
    system,
    maxCodes === undefined ? "" : formatCount(maxCodes),
    ...Object.values(nearestRecall).map((share) => share.toFixed(paper.isOneCore ? 3 : 4)),
    String(msPerQuery),
  ]);
  return [
    "",
    `Not measured here; ${publishedLabel(paper)}`,
    paper.citation,
    `Their hardware: ${paper.hardware}`,
    ...table(["their system", "codes scored", "R@1", "R@10", "R@100", "mean ms"], rows),
  ];
}

export function reportLines(report: BenchReport): string[] {
  return [
    `${dataName(report)}: ${conditions(report)}`,
    buildLine(report),
    `Ground truth: ${report.truth ?? "exact search"}`,
    "",
    ...measuredLines(report),
    ...report.published.flatMap(publishedLines),
  ];
}
