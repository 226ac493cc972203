import type { Contender, Index } from "../contenders/contender.ts";
import type { Dataset } from "../datasets.ts";
import { bestOfInterleaved, log } from "../toolkit.ts";
import { type Entrant, type Finish, fastest, type Rules, runHeat } from "./heat.ts";
import { tune } from "./tune.ts";

const K = 10;
const TARGETS = [0.9, 0.95, 0.99];
/** The winners at this recall go on to the races of two threads and of builds. */
export const MAIN_TARGET = 0.95;
export const SAME_INDEX = { spec: "IVF1024,PQ16", subspaces: 16, nprobe: 64 };
export const BUILD_THREADS = 2;

export interface RaceResults {
  dataset: Dataset["name"];
  metric: Dataset["metric"];
  queries: number;
  k: number;
  rounds: number;
  libraries: { name: string; description: string; grid: readonly string[] }[];
  /** For each target, the finalists of every library. */
  equalRecall: { target: number; finishes: Finish[] }[];
  threads: Finish[];
  /** Empty when the dimension does not divide into the subspaces. */
  sameIndex: Finish[];
  builds: { library: string; label: string; seconds: number }[];
}

export interface Team {
  contender: Contender;
  indexes: Index[];
  buildSeconds: number[];
}

async function build(contender: Contender, spec: string) {
  log(`Building ${contender.name}'s ${spec}`);
  return contender.build(spec, BUILD_THREADS);
}

export async function buildGrid(contender: Contender): Promise<Team> {
  const builds = [];
  for (const spec of contender.grid) builds.push(await build(contender, spec));
  return {
    contender,
    indexes: builds.map(({ value }) => value),
    buildSeconds: builds.map(({ seconds }) => seconds),
  };
}

export async function raceAtRecall(
  teams: readonly Team[],
  target: number,
  rules: Rules,
): Promise<Finish[]> {
  const entrants: Entrant[] = [];
  for (const { contender, indexes } of teams) {
    log(`Tuning ${contender.name} for recall ${target}`);
    const finalists = await tune(indexes, { ...rules, target });
    entrants.push(...finalists.map((tuned) => ({ ...tuned, library: contender.name, threads: 1 })));
  }
  log(`Racing at recall ${target}`);
  return runHeat(entrants, rules);
}

async function raceSameIndex(contenders: readonly Contender[], rules: Rules): Promise<Finish[]> {
  const setting = { params: { nprobe: SAME_INDEX.nprobe } };
  const entrants: Entrant[] = [];
  for (const contender of contenders) {
    const { value: index } = await build(contender, SAME_INDEX.spec);
    entrants.push({ library: contender.name, index, setting, threads: 1 });
  }
  log(`Racing ${SAME_INDEX.spec}`);
  return runHeat(entrants, rules);
}

function winnersOf(teams: readonly Team[], finishes: readonly Finish[]) {
  return teams.flatMap(({ contender, indexes }) => {
    const best = fastest(finishes, contender.name);
    const index = indexes.find(({ spec }) => spec === best?.spec);
    return best && index ? [{ contender, index, setting: best.setting }] : [];
  });
}

export async function race(
  dataset: Dataset,
  contenders: readonly Contender[],
  rounds: number,
): Promise<RaceResults> {
  const rules = { truth: dataset.truth, k: K, rounds };
  const teams: Team[] = [];
  for (const contender of contenders) teams.push(await buildGrid(contender));

  const equalRecall: RaceResults["equalRecall"] = [];
  for (const target of TARGETS)
    equalRecall.push({ target, finishes: await raceAtRecall(teams, target, rules) });
  const winners = winnersOf(teams, equalRecall[TARGETS.indexOf(MAIN_TARGET)]?.finishes ?? []);

  log("Racing two threads against one");
  const threads = await runHeat(
    winners.flatMap(({ contender, ...tuned }) =>
      [1, 2].map((threads) => ({ ...tuned, library: contender.name, threads })),
    ),
    rules,
  );
  const divides = dataset.queries.dimension % SAME_INDEX.subspaces === 0;
  const sameIndex = divides ? await raceSameIndex(contenders, rules) : [];
  const builds = await bestOfInterleaved(winners, rounds, ({ contender, index }) =>
    build(contender, index.spec),
  );

  return {
    dataset: dataset.name,
    metric: dataset.metric,
    queries: dataset.queries.count,
    k: K,
    rounds,
    libraries: contenders.map(({ name, description, grid }) => ({ name, description, grid })),
    equalRecall,
    threads,
    sameIndex,
    builds: builds.map(({ entry, value, seconds }) => ({
      library: entry.contender.name,
      label: value.label,
      seconds,
    })),
  };
}
