import type { Index, Run, Setting } from "../contenders/contender.ts";
import {
  bestOfInterleaved,
  type Latency,
  measureRecall,
  summariseLatency,
  type Truth,
} from "../toolkit.ts";
import { atMost, K, type Mode, send } from "./modes.ts";

export interface Rules {
  truth: Truth;
  rounds: number;
}

export interface Entrant {
  library: string;
  index: Index;
  setting: Setting;
  mode: Mode;
}

export interface Finish {
  library: string;
  spec: string;
  label: string;
  setting: Setting;
  mode: Mode;
  recall: number;
  queriesPerSecond: number;
  /** Of lone queries. */
  latency?: Latency;
}

/** Times the entrants in turn, round after round, by the wall clock. The best run of each counts. */
export async function runHeat(
  entrants: readonly Entrant[],
  { truth, rounds }: Rules,
): Promise<Finish[]> {
  const fitted = entrants.map((each) => ({ ...each, mode: atMost(each.mode, truth.count) }));
  const runs = await bestOfInterleaved<Entrant, Run>(fitted, rounds, async (entrant) => {
    const run = await send(entrant.index, entrant.setting, entrant.mode);
    return { value: run, seconds: run.seconds };
  });
  return runs.map(
    ({ entry: { library, index, setting, mode }, value: { value, each }, seconds }) => ({
      library,
      spec: index.spec,
      label: index.label,
      setting,
      mode,
      recall: measureRecall(truth, value, K),
      queriesPerSecond: mode.count / seconds,
      latency: each && summariseLatency({ value: each, seconds }),
    }),
  );
}

export function finishesOf(finishes: readonly Finish[], library: string, mode: Mode): Finish[] {
  return finishes.filter((finish) => finish.library === library && finish.mode.name === mode.name);
}

export function fastest(
  finishes: readonly Finish[],
  libraries: readonly string[],
  mode: Mode,
): Finish | undefined {
  const own = libraries.flatMap((library) => finishesOf(finishes, library, mode));
  return own.sort((a, b) => b.queriesPerSecond - a.queriesPerSecond)[0];
}
