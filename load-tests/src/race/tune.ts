import type { Dial, Index } from "../contenders/contender.ts";
import { bestOfInterleaved, measureRecall, type Setting, type Truth } from "../toolkit.ts";
import { lowestReaching } from "./bisect.ts";

const SCREENING_QUERIES = 1000;
const SCREENING_ROUNDS = 3;
const FINALISTS = 3;
/** Far beyond the noise between identical runs, so that no possible winner is dropped. */
const HOPELESS_SLOWDOWN = 2.5;

export interface Goal {
  truth: Truth;
  k: number;
  /** The measured recall to reach. */
  target: number;
}

export interface Tuned {
  index: Index;
  setting: Setting;
}

interface Candidate {
  index: Index;
  dial: Dial;
  position: number;
}

function search({ index, dial, position }: Candidate, count: number, k: number) {
  return index.searchBatch({ setting: dial.settingAt(position), count, k, threads: 1 });
}

/** Moves a candidate to the lowest position that reaches the goal on the first `count` queries. */
async function turn(
  start: Candidate,
  goal: Goal,
  count: number,
  limitSeconds = Number.POSITIVE_INFINITY,
) {
  let seconds = Number.POSITIVE_INFINITY;
  const position = await lowestReaching(
    { guess: start.position, last: start.dial.last },
    async (position) => {
      const run = await search({ ...start, position }, count, goal.k);
      if (measureRecall(goal.truth, run.value, goal.k) < goal.target) {
        return run.seconds > limitSeconds ? "hopeless" : "short";
      }
      seconds = Math.min(seconds, run.seconds);
      return "reached";
    },
  );
  return position === undefined ? undefined : { ...start, position, seconds };
}

/** Turns every dial of every index on a few queries. Returns those that may win, fastest first. */
async function screen(indexes: readonly Index[], goal: Goal) {
  const count = Math.min(SCREENING_QUERIES, goal.truth.count);
  const found: (Candidate & { seconds: number })[] = [];
  const limitSeconds = () => HOPELESS_SLOWDOWN * Math.min(...found.map(({ seconds }) => seconds));
  for (const index of indexes) {
    let previous: number | undefined;
    for (const dial of index.dials(goal.target)) {
      const turned = await turn(
        { index, dial, position: previous ?? dial.guess },
        goal,
        count,
        limitSeconds(),
      );
      if (!turned) continue;
      found.push(turned);
      previous = turned.position;
    }
  }
  const hopeful = found.filter(({ seconds }) => seconds <= limitSeconds());
  const runs = await bestOfInterleaved(hopeful, SCREENING_ROUNDS, (entry) =>
    search(entry, count, goal.k),
  );
  runs.sort((a, b) => a.seconds - b.seconds);
  return runs.map(({ entry, seconds }) => ({ ...entry, secondsPerQuery: seconds / count }));
}

/** The few fastest settings whose recall, measured on all the queries, reaches the target. */
export async function tune(indexes: readonly Index[], goal: Goal): Promise<Tuned[]> {
  const finalists: Tuned[] = [];
  const { count } = goal.truth;
  const candidates = await screen(indexes, goal);
  for (const candidate of candidates) {
    // A library's last hope is never given up.
    const isLastHope = finalists.length === 0 && candidate === candidates.at(-1);
    const limitSeconds = isLastHope
      ? undefined
      : HOPELESS_SLOWDOWN * candidate.secondsPerQuery * count;
    const turned = await turn(candidate, goal, count, limitSeconds);
    if (!turned) continue;
    finalists.push({ index: turned.index, setting: turned.dial.settingAt(turned.position) });
    if (finalists.length === FINALISTS) break;
  }
  return finalists;
}
