import type { Check } from "../checks.ts";
import type { Builder } from "../contenders/contender.ts";
import { printLines } from "../toolkit.ts";
import type { Rules } from "./heat.ts";
import { BATCH, LONE } from "./modes.ts";
import { builtTeam, describeLibraries, raceAtRecall } from "./race.ts";
import { finishTable } from "./report.ts";
import { leadCheck } from "./verdict.ts";

interface Terms {
  title: string;
  rules: Rules;
  targets: readonly number[];
  /** Our queries a second over each peer's. One that is absent is only reported. */
  leastLeads: { batch?: number; lone?: number };
}

/** Builds every grid, and prints a heat for each recall. nearfield is the first contender. */
export async function duel(
  contenders: readonly Builder[],
  { title, rules, targets, leastLeads }: Terms,
) {
  const teams = [];
  for (const contender of contenders) teams.push(await builtTeam(contender));
  const checks: Check[] = [];
  const heats = [];
  for (const target of targets) {
    const heat = await raceAtRecall(teams, target, [BATCH, LONE], rules);
    await printLines(finishTable(`${title}, recall ${target}`, heat.finishes));
    heats.push(heat);
    for (const { name } of contenders.slice(1)) {
      checks.push(
        leadCheck(heat, [name], BATCH, leastLeads.batch),
        leadCheck(heat, [name], LONE, leastLeads.lone),
      );
    }
  }
  for (const { contender, buildSeconds } of teams) {
    for (const [index, spec] of contender.grid.entries()) {
      const value = buildSeconds[index] ?? Number.NaN;
      checks.push({ name: `seconds to build ${contender.name}'s ${spec}`, value });
    }
  }
  return { libraries: describeLibraries(teams), heats, checks };
}
