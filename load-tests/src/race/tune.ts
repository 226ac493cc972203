import { hash } from "node:crypto";
import type { Dial, Index, Setting } from "../contenders/contender.ts";
import type { Truth } from "../toolkit.ts";
import { lowestReaching } from "./bisect.ts";
import { atMost, type Mode } from "./modes.ts";
import { runTrial, type Subject, type Trial } from "./trials.ts";

const SCREENING_QUERIES = 1000;
const SCREENING_TOLERANCE = 0.06;
/** Enough lone queries to time a setting whose recall is known. */
const TIMING_QUERIES = 300;
const RUNOFF_ENTRANTS = 5;
const RUNOFF_ROUNDS = 2;
const FINALISTS = 2;

// Slowdowns against the best so far. Each is beyond the noise of the trials that it is applied to.
const HOPELESS = 2;
const PAST_THE_BEST = 1.4;
const NO_FINALIST = 1.25;

export interface Goal {
  truth: Truth;
  mode: Mode;
  /** The measured recall to reach. */
  target: number;
}

export interface Tuned extends Trial {
  index: Index;
  setting: Setting;
}

interface Candidate {
  subject: Subject;
  dial: Dial;
  position: number;
}

type Costed = Candidate & Trial;

const byCost = (a: Trial, b: Trial) => a.cost - b.cost;
const leastCost = (trials: readonly Trial[]) => Math.min(...trials.map(({ cost }) => cost));

function tryOut({ subject, dial, position }: Candidate, goal: Goal, label?: string) {
  return runTrial(subject, dial.settingAt(position), goal, label);
}

/** Moves a candidate to the lowest position that reaches the goal, or gives up above `mostCost`. */
async function turn(
  start: Candidate,
  goal: Goal,
  mostCost: number,
  tolerance = 0,
): Promise<Costed | undefined> {
  const range = { guess: start.position, last: start.dial.last, tolerance };
  const position = await lowestReaching(range, async (position) => {
    const { recall, cost } = await tryOut({ ...start, position }, goal);
    if (recall >= goal.target) return "reached";
    return cost > mostCost ? "hopeless" : "short";
  });
  if (position === undefined) return undefined;
  return { ...start, position, ...(await tryOut({ ...start, position }, goal)) };
}

/** The goal on the few queries that compare settings by cost. */
function shortened(goal: Goal): Goal {
  const count = goal.mode.callers ? TIMING_QUERIES : SCREENING_QUERIES;
  return { ...goal, mode: atMost(goal.mode, count) };
}

/** Turns the dials of every index in a small batch, which is the cheapest way to find recall. */
async function screen(subjects: readonly Subject[], goal: Goal): Promise<Costed[]> {
  const inBatch = shortened({ ...goal, mode: { ...goal.mode, callers: undefined } });
  const found: Costed[] = [];
  for (const subject of subjects) {
    const own: Costed[] = [];
    for (const dial of subject.index.dials(goal.target)) {
      const start = { subject, dial, position: own.at(-1)?.position ?? dial.guess };
      const turned = await turn(start, inBatch, HOPELESS * leastCost(found), SCREENING_TOLERANCE);
      // The dials that follow are still less sure. But a first one may only have been too slow.
      if (!turned && own.length > 0) break;
      if (!turned) continue;
      own.push(turned);
      found.push({ ...turned, cost: (await tryOut(turned, shortened(goal))).cost });
      if (turned.cost > PAST_THE_BEST * leastCost(own)) break;
    }
  }
  return found.sort(byCost);
}

/** Screening takes long enough for the machine's speed to drift, so the best now take turns. */
async function runOff(screened: readonly Costed[], goal: Goal): Promise<Costed[]> {
  const hopeful = screened.filter(({ cost }) => cost <= HOPELESS * leastCost(screened));
  const entrants = [...new Set([...hopeful.slice(0, RUNOFF_ENTRANTS), ...bestOfEach(hopeful)])];
  if (entrants.length < 2) return entrants;
  const names = entrants.map(({ subject, dial, position }) => [
    subject.index.spec,
    dial.settingAt(position),
  ]);
  const field = hash("sha1", JSON.stringify(names));
  const timed = entrants.map((entrant) => ({ ...entrant, cost: Number.POSITIVE_INFINITY }));
  for (let round = 0; round < RUNOFF_ROUNDS; round++) {
    for (const entrant of timed) {
      const { cost } = await tryOut(entrant, shortened(goal), `${field} ${round}`);
      entrant.cost = Math.min(entrant.cost, cost);
    }
  }
  return timed.sort(byCost);
}

function bestOfEach(sorted: readonly Costed[]): Costed[] {
  return sorted.filter(
    (entry) => entry === sorted.find(({ subject }) => subject === entry.subject),
  );
}

/** The cheapest settings, of different indexes, that reach the target on all the mode's queries. */
export async function tune(subjects: readonly Subject[], wanted: Goal): Promise<Tuned[]> {
  const goal = { ...wanted, mode: atMost(wanted.mode, wanted.truth.count) };
  const screened = await screen(subjects, goal);
  const ranked = await runOff(screened, goal);
  const finalists: Costed[] = [];
  let mostCost = Number.POSITIVE_INFINITY;
  // A recall that held on a few queries may be out of reach on all, so the rest stand by.
  const candidates = [...ranked, ...screened];
  for (const candidate of candidates) {
    if (finalists.length === FINALISTS || candidate.cost > mostCost) break;
    if (finalists.some(({ subject }) => subject === candidate.subject)) continue;
    // A library's last hope is never given up.
    const isLastHope = finalists.length === 0 && candidate === candidates.at(-1);
    const limit = isLastHope ? Number.POSITIVE_INFINITY : HOPELESS * candidate.cost;
    const turned = await turn(candidate, goal, limit);
    if (!turned) continue;
    finalists.push(turned);
    // A setting that had to be turned much further may have lost its lead.
    const growth = Math.max(1, turned.position / candidate.position);
    mostCost = Math.min(mostCost, NO_FINALIST * growth * candidate.cost);
  }
  return finalists.sort(byCost).map(({ subject, dial, position, recall, cost }) => ({
    index: subject.index,
    setting: dial.settingAt(position),
    recall,
    cost,
  }));
}
