import {
  describeSetting,
  formatCount,
  formatTable,
  LATENCY_HEADINGS,
  latencyCells,
  type Plot,
} from "../toolkit.ts";
import { type Finish, fastest } from "./heat.ts";
import { BUILD_THREADS, MAIN_TARGET, type RaceResults } from "./race.ts";

const HEADINGS = [
  "library",
  "index",
  "setting",
  "threads",
  "recall",
  "batch queries/s",
  ...LATENCY_HEADINGS,
];

export function finishTable(title: string, finishes: readonly Finish[]): string[] {
  if (finishes.length === 0) return [];
  const rows = finishes.map((finish) => [
    finish.library,
    finish.label,
    describeSetting(finish.setting),
    String(finish.threads),
    finish.recall.toFixed(4),
    formatCount(finish.queriesPerSecond),
    ...latencyCells(finish.latency),
  ]);
  return ["", title, ...formatTable([HEADINGS, ...rows], "lllrrrrrrr")];
}

function conditions({ metric, queries, rounds }: RaceResults): string {
  return `${metric}, ${formatCount(queries)} queries, best of ${rounds} interleaved runs`;
}

export function raceLines(results: RaceResults): string[] {
  const { k } = results;
  const builds = results.builds.map(({ library, label, seconds }) => [
    library,
    label,
    seconds.toFixed(2),
  ]);
  return [
    "",
    `${results.dataset}: ${conditions(results)}`,
    ...results.libraries.map(({ name, description }) => `${name}: ${description}`),
    ...results.equalRecall.flatMap(({ target, finishes }) =>
      finishTable(`At ${k}-recall@${k} ${target}`, finishes),
    ),
    ...finishTable("The same index", results.sameIndex),
    ...finishTable(`Two threads against one, at recall ${MAIN_TARGET}`, results.threads),
    "",
    `Builds on ${BUILD_THREADS} threads`,
    ...formatTable([["library", "index", "seconds"], ...builds], "llr"),
  ];
}

export function racePlot(results: RaceResults): Plot {
  return {
    title: `${results.libraries.map(({ name }) => name).join(" and ")} on ${results.dataset}`,
    subtitle: `one thread, one batch, ${conditions(results)}`,
    k: results.k,
    series: results.libraries.map(({ name, description }) => ({
      name: `${name} (${description})`,
      points: results.equalRecall.flatMap(({ finishes }) => fastest(finishes, name) ?? []),
    })),
  };
}
