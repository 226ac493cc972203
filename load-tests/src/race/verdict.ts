import type { Check } from "../checks.ts";
import { OURS } from "../contenders/contender.ts";
import { type Finish, fastest } from "./heat.ts";
import type { Mode } from "./modes.ts";
import type { Heat } from "./race.ts";

/** A peer's answers may differ a little from those that it was tuned on, as among tied rows. */
const RECALL_SLACK = 0.001;

/** Our queries a second over the best of the peers'. NaN if either side has no finish. */
export function lead(finishes: readonly Finish[], peers: readonly string[], mode: Mode): number {
  const rateOf = (libraries: readonly string[]) =>
    fastest(finishes, libraries, mode)?.queriesPerSecond ?? Number.NaN;
  return rateOf([OURS]) / rateOf(peers);
}

export function leadCheck(
  { target, finishes }: Heat,
  peers: readonly string[],
  mode: Mode,
  atLeast?: number,
): Check {
  const rival = peers.length === 1 ? peers[0] : "the fastest peer";
  return {
    name: `recall ${target}, ${mode.name}: queries/s ÷ ${rival}'s`,
    value: lead(finishes, peers, mode),
    atLeast,
  };
}

/** Settings come from earlier runs, so this shows that they still hold. */
export function recallCheck(heats: readonly Heat[]): Check {
  const margins = heats.flatMap(({ target, finishes }) =>
    finishes.map(({ recall }) => recall - target),
  );
  return { name: "least recall − target", value: Math.min(...margins), atLeast: -RECALL_SLACK };
}
