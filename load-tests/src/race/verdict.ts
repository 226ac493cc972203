import type { Check } from "../checks.ts";
import { type Finish, fastest } from "./heat.ts";
import { type RaceResults, SAME_INDEX } from "./race.ts";

const OURS = "nearfield";

function ratio(numerator: number | undefined, denominator: number | undefined): number {
  return (numerator ?? Number.NaN) / (denominator ?? Number.NaN);
}

export function batchRatio(finishes: readonly Finish[], peer: string): number {
  return ratio(
    fastest(finishes, OURS)?.queriesPerSecond,
    fastest(finishes, peer)?.queriesPerSecond,
  );
}

/** The finalist that is best one query at a time need not be the best in a batch. */
function singleRate(finishes: readonly Finish[], library: string): number | undefined {
  const rates = finishes
    .filter((finish) => finish.library === library)
    .map(({ latency }) => latency.queriesPerSecond);
  return rates.length > 0 ? Math.max(...rates) : undefined;
}

export function singleRatio(finishes: readonly Finish[], peer: string): number {
  return ratio(singleRate(finishes, OURS), singleRate(finishes, peer));
}

function sameIndexChecks({ sameIndex }: RaceResults, peer: string): Check[] {
  const [ours, theirs] = [fastest(sameIndex, OURS), fastest(sameIndex, peer)];
  if (!ours || !theirs) return [];
  return [
    {
      name: `${SAME_INDEX.spec}: queries/s ÷ ${peer}'s`,
      value: batchRatio(sameIndex, peer),
      atLeast: 4,
    },
    {
      name: `${SAME_INDEX.spec}: recall − ${peer}'s`,
      value: ours.recall - theirs.recall,
      atLeast: -0.01,
    },
  ];
}

/** nearfield against one peer. The project's targets are set on photo-SIFT, and apply only there. */
export function judge(results: RaceResults, peer: string): Check[] {
  const buildSeconds = (library: string) =>
    results.builds.find((build) => build.library === library)?.seconds;
  const rateOn = (threads: number) =>
    results.threads.find((finish) => finish.library === OURS && finish.threads === threads)
      ?.queriesPerSecond;
  const checks: Check[] = [
    ...results.equalRecall.map(({ target, finishes }) => ({
      name: `recall ${target}, batch: queries/s ÷ ${peer}'s`,
      value: batchRatio(finishes, peer),
      atLeast: 1.5,
    })),
    ...results.equalRecall.map(({ target, finishes }) => ({
      name: `recall ${target}, one at a time: queries/s ÷ ${peer}'s`,
      value: singleRatio(finishes, peer),
    })),
    ...sameIndexChecks(results, peer),
    {
      name: `import time ÷ ${peer}'s build`,
      value: ratio(buildSeconds(OURS), buildSeconds(peer)),
      atMost: 1,
    },
    { name: "queries/s on two threads ÷ one", value: ratio(rateOn(2), rateOn(1)), atLeast: 1.7 },
  ];
  return results.dataset === "photo-sift"
    ? checks
    : checks.map(({ name, value }) => ({ name, value }));
}
