// What uses both cores. Each library has its fastest index and setting for a batch at recall 0.95.

import { BUILD_THREADS, OURS } from "../contenders/contender.ts";
import { FAISS } from "../contenders/faiss.ts";
import { fastest, runHeat } from "../race/heat.ts";
import { BATCH } from "../race/modes.ts";
import { chooseFinalists, type Finalist, type Team } from "../race/race.ts";
import { finishTable } from "../race/report.ts";
import { bestOfInterleaved, formatTable, log } from "../toolkit.ts";
import type { Arena, Part } from "./part.ts";

const TARGET = 0.95;

async function finalistsOf(team: Team, { dataset }: Arena): Promise<[Finalist, ...Finalist[]]> {
  const [best, ...others] = await chooseFinalists([team], TARGET, [BATCH], dataset.truth);
  if (!best) throw new Error(`${team.contender.name} does not reach recall ${TARGET}`);
  return [best, ...others];
}

async function fill(arena: Arena): Promise<string[]> {
  await finalistsOf(await arena.faissTeam(), arena);
  return [];
}

/** Faiss's finalists search about as fast as each other, so the quickest to build counts. */
export const build: Part = {
  fill,

  async run(arena) {
    const faiss = await arena.faiss();
    const finalists = await finalistsOf(await arena.faissTeam(), arena);
    const entries = [
      { builder: await arena.nearfield(), spec: "auto" },
      ...finalists.map(({ index }) => ({ builder: faiss, spec: index.spec })),
    ];
    log("Racing builds");
    const runs = await bestOfInterleaved(entries, arena.rules.rounds, ({ builder, spec }) =>
      builder.build(spec, BUILD_THREADS),
    );
    const builds = runs.map(({ entry, value, seconds }) => {
      return { library: entry.builder.name, label: value.label, seconds };
    });
    const [ours = Number.NaN, ...theirs] = builds.map(({ seconds }) => seconds);
    const rows = builds.map(({ library, label, seconds }) => [library, label, seconds.toFixed(2)]);
    return {
      lines: [
        "",
        `${arena.dataset.name}, builds on ${BUILD_THREADS} threads`,
        ...formatTable([["library", "index", "seconds"], ...rows], "llr"),
      ],
      results: { builds },
      checks: [
        {
          name: `import ÷ ${FAISS}'s train and add`,
          value: ours / Math.min(...theirs),
          atMost: 0.5,
        },
      ],
    };
  },
};

export const threads: Part = {
  fill,

  async run(arena) {
    const modes = [BATCH, { ...BATCH, name: "batch, 2 threads", threads: 2 }];
    const entrants = [];
    for (const team of [await arena.ourTeam(), await arena.faissTeam()]) {
      const [best] = await finalistsOf(team, arena);
      entrants.push(...modes.map((mode) => ({ ...best, mode })));
    }
    log("Racing two threads against one");
    const finishes = await runHeat(entrants, arena.rules);
    const [one = Number.NaN, two = Number.NaN] = modes.map(
      (mode) => fastest(finishes, [OURS], mode)?.queriesPerSecond,
    );
    return {
      lines: finishTable(`${arena.dataset.name}, recall ${TARGET}`, finishes),
      results: { finishes },
      checks: [{ name: "queries/s on two threads ÷ one", value: two / one, atLeast: 1.7 }],
    };
  },
};
