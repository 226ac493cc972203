import type { CollectionInfo } from "@nearfield/common";
import { counted, formatBytes, formatCount, formatTable } from "./text.ts";

export function describeCalibration({ calibration }: CollectionInfo): string {
  if (!calibration) return "none needed: every search is exact";
  const { source, queries, bestRecall } = calibration;
  const sample =
    source === "rows"
      ? `${formatCount(queries)} of its rows`
      : counted(queries, "query", "queries");
  return `measured on ${sample}; recall reaches ${bestRecall.toFixed(3)}`;
}

function describeMetric({ metric, p }: CollectionInfo): string {
  return p === undefined ? metric : `${metric} (p = ${p})`;
}

export function summarizeCollection(info: CollectionInfo): string {
  const rows =
    info.rank === undefined
      ? `${counted(info.count, "row")} of`
      : `${counted(info.count, "subspace")} of rank ${info.rank} in`;
  return (
    `"${info.name}" has ${rows} dimension ${info.dimension}: ` +
    `metric ${describeMetric(info)}, index ${info.index}, ${formatBytes(info.storedBytes)} stored.`
  );
}

function describeLiveRecall({ measuredRecall }: CollectionInfo): string {
  if (!measuredRecall) return "not measured yet";
  const { recall, target, queries } = measuredRecall;
  return `${recall.toFixed(3)} on ${counted(queries, "query", "queries")} that asked for ${target.toFixed(3)}`;
}

export function describeCollection(info: CollectionInfo): string[] {
  const requested = info.index === info.requestedIndex ? "" : ` (asked for ${info.requestedIndex})`;
  const budget = info.requestedBytesPerVector
    ? ` (asked for at most ${info.requestedBytesPerVector})`
    : "";
  const rows = [
    ["name", info.name],
    ["rows", formatCount(info.count)],
    ["dimension", String(info.dimension)],
    ...(info.rank === undefined ? [] : [["rank", String(info.rank)]]),
    ["metric", describeMetric(info)],
    ["index", info.index + requested],
    ["parameters", info.searchParams.join(", ") || "none"],
    ["calibration", describeCalibration(info)],
    ["live recall", describeLiveRecall(info)],
    ["vectors", info.codesOnly ? "not kept (codes only)" : info.elementType],
    ["ids", info.idType],
    [
      "attributes",
      info.attributes.map(({ name, type }) => `${name} (${type})`).join(", ") || "none",
    ],
    ["backlog", info.backlog === 0 ? "none" : `${counted(info.backlog, "write")} not yet indexed`],
    ["shards", `${info.shards}, with ${counted(info.replicas, "replica")} each`],
    ["in memory", `${info.bytesPerVector.toFixed(1)} bytes a vector${budget}`],
    ["stored", `${formatBytes(info.storedBytes)} in ${counted(info.segments, "segment")}`],
  ];
  return formatTable(rows, "ll");
}

export function tabulateCollections(infos: readonly CollectionInfo[]): string[] {
  const rows = infos.map((info) => [
    info.name,
    formatCount(info.count),
    String(info.dimension),
    describeMetric(info),
    info.index,
    formatBytes(info.storedBytes),
  ]);
  return formatTable(
    [["name", "rows", "dimension", "metric", "index", "stored"], ...rows],
    "lrrllr",
  );
}
