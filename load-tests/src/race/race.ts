import { BUILD_THREADS, type Builder, type Contender, type Peer } from "../contenders/contender.ts";
import { log, type Truth } from "../toolkit.ts";
import { type Entrant, type Finish, type Rules, runHeat } from "./heat.ts";
import type { Mode } from "./modes.ts";
import type { Shelf } from "./shelf.ts";
import { type Subject, untried } from "./trials.ts";
import { type Tuned, tune } from "./tune.ts";

/** A library with the indexes of its grid. */
export interface Team {
  contender: Contender;
  subjects: Subject[];
}

export type Finalist = Entrant & Tuned;

/** The finishes of every library's finalists at one recall. */
export interface Heat {
  target: number;
  finishes: Finish[];
}

export async function builtTeam(contender: Builder): Promise<Team & { buildSeconds: number[] }> {
  const builds = [];
  for (const spec of contender.grid) {
    log(`Building ${contender.name}'s ${spec}`);
    builds.push(await contender.build(spec, BUILD_THREADS));
  }
  return {
    contender,
    subjects: builds.map(({ value }) => untried(value)),
    buildSeconds: builds.map(({ seconds }) => seconds),
  };
}

export async function shelvedTeam(contender: Peer, shelf: Shelf): Promise<Team> {
  const subjects: Subject[] = [];
  for (const spec of contender.grid) subjects.push(await shelf.take(contender, spec));
  return { contender, subjects };
}

/** By mode, so that the runs that are compared are close in time. */
export async function chooseFinalists(
  teams: readonly Team[],
  target: number,
  modes: readonly Mode[],
  truth: Truth,
): Promise<Finalist[]> {
  log(`Tuning ${teams.map(({ contender }) => contender.name).join(", ")} for recall ${target}`);
  const finalists: Finalist[] = [];
  for (const mode of modes) {
    for (const { contender, subjects } of teams) {
      const tuned = await tune(subjects, { truth, mode, target });
      finalists.push(...tuned.map((each) => ({ ...each, library: contender.name, mode })));
    }
  }
  return finalists;
}

export async function raceAtRecall(
  teams: readonly Team[],
  target: number,
  modes: readonly Mode[],
  rules: Rules,
): Promise<Heat> {
  const finalists = await chooseFinalists(teams, target, modes, rules.truth);
  log(`Racing at recall ${target}`);
  return { target, finishes: await runHeat(finalists, rules) };
}

/** Lends `work` a function that takes note of a contender, and closes them all at the end. */
export async function withContenders<T>(
  work: (enter: <C extends Contender>(starting: Promise<C>) => Promise<C>) => Promise<T>,
): Promise<T> {
  const entered: Contender[] = [];
  try {
    return await work(async (starting) => {
      const contender = await starting;
      entered.push(contender);
      return contender;
    });
  } finally {
    for (const contender of entered) await contender.close();
  }
}

export function describeLibraries(teams: readonly Team[]) {
  return teams.map(({ contender: { name, description, grid } }) => ({ name, description, grid }));
}
