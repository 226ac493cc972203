import { describe, expect, test } from "vitest";
import {
  HopefulStore,
  hidingTheFloor,
  OverwritingStore,
} from "./testing/simulation/broken-stores.ts";
import {
  addCoverage,
  describeFailure,
  NO_COVERAGE,
  simulate,
} from "./testing/simulation/simulate.ts";

/** `npm run test:simulation` runs 10,000. */
const SEEDS = 150;
const MOST_SEEDS_TO_CATCH = 300;
/** Of the changes to a manifest only an import changes rows, so only its loss shows in an answer. */
const STALLED_IMPORTS = {
  rates: { failure: 0, stall: 0, ambush: 0.15 },
  mostPauseMs: 5,
  importWeight: 20,
};

test("writers on a faulty store agree with a plain map, even those that re-create a collected number", async () => {
  let covered = NO_COVERAGE;
  for (let seed = 0; seed < SEEDS; seed++) {
    const outcome = await simulate(seed);
    if (outcome.violation) expect.fail(describeFailure(seed, outcome));
    covered = addCoverage(covered, outcome.covered);
  }
  for (const [what, count] of Object.entries(covered)) expect(count, what).toBeGreaterThan(0);
});

test("a seed gives the same run again", async () => {
  for (let seed = 0; seed < 10; seed++) expect(await simulate(seed)).toEqual(await simulate(seed));
});

describe("the simulation catches a commit", () => {
  test.each([
    ["that overwrites another's", { Store: OverwritingStore }],
    ["that is acknowledged before it is durable", { Store: HopefulStore }],
    ["to the log that does not check the floor", { Store: hidingTheFloor("log") }],
    [
      "of a manifest that does not check the floor",
      { Store: hidingTheFloor("manifests"), ...STALLED_IMPORTS },
    ],
  ])("%s", async (_, conditions) => {
    for (let seed = 0; seed < MOST_SEEDS_TO_CATCH; seed++) {
      // By a wrong answer, and not just by an error.
      if ((await simulate(seed, conditions)).violation?.startsWith("no order of the calls")) return;
    }
    expect.fail(`${MOST_SEEDS_TO_CATCH} seeds found no wrong answer`);
  });
});
