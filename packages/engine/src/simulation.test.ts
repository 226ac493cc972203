import { describe, expect, onTestFinished, test, vi } from "vitest";
import { commit, readHead } from "./catalog/catalog.ts";
import { openEmbedded } from "./open.ts";
import {
  HopefulStore,
  hidingTheFloor,
  OverwritingStore,
} from "./testing/simulation/broken-stores.ts";
import { FaultyStore } from "./testing/simulation/faulty-store.ts";
import {
  addCoverage,
  describeFailure,
  NO_COVERAGE,
  simulate,
} from "./testing/simulation/simulate.ts";
import { embedded, rivalOf, WatchedStore } from "./testing/stores.ts";
import { failure, NAME } from "./testing/workspace.ts";

/** `npm run test:simulation` runs 10,000. */
const SEEDS = 150;
const MOST_SEEDS_TO_CATCH = 300;
const WRONG_ANSWER = /no order of the calls/;
/** Many commits of manifests, of which many stall until their numbers are free again. */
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
    ["that overwrites another's", { Store: OverwritingStore }, WRONG_ANSWER],
    ["that is acknowledged before it is durable", { Store: HopefulStore }, WRONG_ANSWER],
    ["to the log that does not check the floor", { Store: hidingTheFloor("log") }, WRONG_ANSWER],
    [
      "of a manifest that does not check the floor",
      { Store: hidingTheFloor("manifests"), ...STALLED_IMPORTS },
      /no order of the calls|is missing|there is no object/,
    ],
  ])("%s", async (_, conditions, symptom) => {
    let seed = 0;
    while (!symptom.test((await simulate(seed, conditions)).violation ?? ""))
      expect(++seed, "seeds tried").toBeLessThan(MOST_SEEDS_TO_CATCH);
    const sound = await simulate(seed, { ...conditions, Store: FaultyStore });
    expect(sound.violation).toBeUndefined();
  });
});

// Too rare to leave to chance.
test.each(["read", "write"])(
  "a %s that stalls during an import does not show it without the writes before it",
  async (stalled) => {
    const { space, store } = await embedded({ upkeep: false });
    const collection = await space.db.createCollection(NAME, { dimension: 1 });
    await collection.upsert([{ id: 0, vector: [0] }]);
    const rival = await (await rivalOf(space)).db.collection(NAME);
    const importer = new WatchedStore(space.storeFolder);
    const db = openEmbedded(importer, { threads: 1, upkeep: false });
    onTestFinished(() => db.close());

    // The import has folded the log and is about to commit. The call gets as far as its look at the
    // manifests, which is answered only after another write and the import.
    let call: Promise<unknown> | undefined;
    importer.before("/manifests/", async () => {
      await collection.info();
      await new Promise<void>((hasStalled) => {
        vi.spyOn(store, "list").mockImplementationOnce(async (prefix, after) => {
          hasStalled();
          await importing;
          return store.list(prefix, after);
        });
        call = stalled === "read" ? collection.info() : collection.upsert([{ id: 0, vector: [0] }]);
      });
      await rival.upsert([{ id: 1, vector: [1] }]);
    });
    const importing = db.import(NAME, await space.write("jsonl", '{"id":2,"vector":[2]}'));
    await importing;
    await call;
    expect((await collection.search([0])).map(({ id }) => id)).toEqual([0n, 1n, 2n]);
  },
);

test("a manifest that is collected and re-created between its listing and its read is not the head", async () => {
  const { space, store } = await embedded({ upkeep: false });
  await space.db.createCollection(NAME, { dimension: 1 });
  const first = await readHead(store, NAME);
  const { manifest } = first;
  await commit(store, first, { manifest });

  vi.spyOn(store, "read").mockImplementationOnce(async (key) => {
    await commit(store, await readHead(store, NAME), { manifest, floor: 3 });
    await store.delete([key]);
    await failure(commit(store, first, { manifest }), "unavailable");
    return store.read(key);
  });
  expect(await readHead(store, NAME, first)).toMatchObject({ number: 3, floor: 3 });
});
