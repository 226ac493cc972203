import type { Plot } from "./plot.ts";
import { conditions, dataName, publishedLabel } from "./report.ts";
import type { BenchReport } from "./run.ts";

/** A report's plots, by the names of their files. */
export function plotsOf(report: BenchReport): Map<string, Plot> {
  const { measurements, k } = report;
  const heading = {
    title: `${report.collection.index} on ${dataName(report)}`,
    subtitle: `${conditions(report)}, k = ${k}`,
    k,
  };
  const singly = measurements.map(({ recall, latency }) => ({ recall, ...latency }));
  const series = [
    { name: "all queries in one batch", points: measurements },
    { name: "one query at a time", points: singly },
  ];
  const depths = Object.keys(measurements[0]?.nearestRecall ?? {}).map(Number);
  return new Map<string, Plot>([
    ["bench", { ...heading, series }],
    ...depths.map((n) => [`bench-r${n}`, { ...heading, ...nearestPlot(report, n) }] as const),
  ]);
}

/** R@n of one query at a time, beside the published times that are of one core. */
function nearestPlot(
  report: BenchReport,
  n: number,
): Pick<Plot, "recallName" | "series" | "notes"> {
  const ours = report.measurements.map(({ nearestRecall, latency }) => ({
    recall: nearestRecall[n] ?? 0,
    queriesPerSecond: latency.queriesPerSecond,
  }));
  const papers = report.published.filter(({ isOneCore }) => isOneCore);
  const theirs = papers.flatMap((paper) =>
    [...new Set(paper.rows.map(({ system }) => system))].map((system) => ({
      name: `${system} (${publishedLabel(paper)})`,
      isPublished: true,
      points: paper.rows
        .filter((row) => row.system === system)
        .map((row) => ({
          recall: row.nearestRecall[n] ?? 0,
          queriesPerSecond: 1000 / row.msPerQuery,
        })),
    })),
  );
  return {
    recallName: `R@${n}`,
    series: [{ name: "nearfield, one query at a time", points: ours }, ...theirs],
    notes: papers.flatMap(({ citation, hardware }) => [
      `Dashed lines are their figures, on ${hardware}:`,
      citation,
    ]),
  };
}
