// `auto` against every peer's best, at equal measured recall, on one thread.

import type { Check } from "../checks.ts";
import { OURS } from "../contenders/contender.ts";
import { FAISS } from "../contenders/faiss.ts";
import type { DatasetName } from "../datasets.ts";
import { fastest } from "../race/heat.ts";
import { BATCH, K, LONE, type Mode } from "../race/modes.ts";
import {
  chooseFinalists,
  describeLibraries,
  type Heat,
  raceAtRecall,
  type Team,
} from "../race/race.ts";
import { finalistTable, finishTable, libraryLines } from "../race/report.ts";
import { leadCheck, recallCheck } from "../race/verdict.ts";
import type { Plot } from "../toolkit.ts";
import { type Arena, type Part, TARGETS } from "./part.ts";

const MODES = [BATCH, LONE];
const LONE_LEAD = 1.5;

export function judge(heats: readonly Heat[], peers: readonly string[], on: DatasetName): Check[] {
  const overFaiss = on === "photo-sift" ? 3 : 2;
  return [
    ...peers.flatMap((peer) =>
      heats.map((heat) => leadCheck(heat, [peer], BATCH, peer === FAISS ? overFaiss : 1)),
    ),
    ...heats.map((heat) => leadCheck(heat, peers, LONE, LONE_LEAD)),
    recallCheck(heats),
  ];
}

function plotOf({ dataset, rules }: Arena, heats: readonly Heat[], teams: readonly Team[]): Plot {
  const libraries = describeLibraries(teams);
  const names = libraries.map(({ name }) => name);
  const peers = names.filter((name) => name !== OURS);
  const seriesOf = (name: string, among: readonly string[], mode: Mode) => ({
    name: `${name}, ${mode.name}`,
    points: heats.flatMap(({ finishes }) => fastest(finishes, among, mode) ?? []),
  });
  return {
    title: `${OURS} and its peers on ${dataset.name}`,
    subtitle: `${dataset.metric}, one thread, best of ${rules.rounds} interleaved runs`,
    k: K,
    series: [
      ...names.map((name) => seriesOf(name, [name], BATCH)),
      seriesOf(OURS, [OURS], LONE),
      seriesOf("the fastest peer", peers, LONE),
    ],
    notes: libraryLines(libraries),
  };
}

export async function finalistLines(
  { dataset }: Arena,
  teams: readonly Team[],
  modes: readonly Mode[],
): Promise<string[]> {
  const lines = libraryLines(describeLibraries(teams));
  for (const target of TARGETS) {
    const finalists = await chooseFinalists(teams, target, modes, dataset.truth);
    lines.push(...finalistTable(`${dataset.name}, recall ${target}`, finalists));
  }
  return lines;
}

export async function raceAtTargets(arena: Arena, teams: readonly Team[], modes: readonly Mode[]) {
  const heats: Heat[] = [];
  for (const target of TARGETS) heats.push(await raceAtRecall(teams, target, modes, arena.rules));
  const libraries = describeLibraries(teams);
  const tables = heats.flatMap(({ target, finishes }) =>
    finishTable(`${arena.dataset.name}, recall ${target}`, finishes),
  );
  return { lines: [...libraryLines(libraries), ...tables], results: { libraries, heats } };
}

export const equalRecall: Part = {
  fill: async (arena) => finalistLines(arena, await arena.peerTeams(), MODES),

  async run(arena) {
    const peers = await arena.peerTeams();
    const teams = [await arena.ourTeam(), ...peers];
    const { lines, results } = await raceAtTargets(arena, teams, MODES);
    const names = peers.map(({ contender }) => contender.name);
    return {
      lines,
      results,
      checks: judge(results.heats, names, arena.dataset.name),
      plot: plotOf(arena, results.heats, teams),
    };
  },
};
