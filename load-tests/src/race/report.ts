import type { Setting } from "../contenders/contender.ts";
import { describeSetting, formatCount, formatTable } from "../toolkit.ts";
import type { Finish } from "./heat.ts";
import type { Finalist } from "./race.ts";

const HEADINGS = ["sent", "library", "index", "setting", "recall"];

const settingCell = (setting: Setting) => (setting.exact ? "exact" : describeSetting(setting));

export function finishTable(title: string, finishes: readonly Finish[]): string[] {
  const rows = finishes.map(({ mode, library, label, setting, recall, latency, ...finish }) => [
    mode.name,
    library,
    label,
    settingCell(setting),
    recall.toFixed(4),
    formatCount(mode.count),
    formatCount(finish.queriesPerSecond),
    ...(latency ? [latency.p50Ms, latency.p99Ms].map((ms) => ms.toFixed(3)) : []),
  ]);
  const headings = [...HEADINGS, "queries", "queries/s", "p50 ms", "p99 ms"];
  return ["", title, ...formatTable([headings, ...rows], "llllrrrrr")];
}

export function finalistTable(title: string, finalists: readonly Finalist[]): string[] {
  const rows = finalists.map(({ mode, library, index, setting, recall, cost }) => [
    mode.name,
    library,
    index.label,
    settingCell(setting),
    recall.toFixed(4),
    formatCount(1 / cost),
  ]);
  return ["", title, ...formatTable([[...HEADINGS, "queries/CPU s"], ...rows], "llllrr")];
}

export function libraryLines(libraries: readonly { name: string; description: string }[]) {
  return libraries.map(({ name, description }) => `${name}: ${description}`);
}
