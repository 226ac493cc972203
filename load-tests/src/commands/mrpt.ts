// Our MRPT against its authors' library, on Fashion-MNIST at equal measured recall.

import { checkLines, isMet } from "../checks.ts";
import { startMrpt } from "../contenders/mrpt.ts";
import { startNearfield } from "../contenders/nearfield.ts";
import { loadDataset } from "../datasets.ts";
import { CACHE } from "../paths.ts";
import { duel } from "../race/duel.ts";
import { withContenders } from "../race/race.ts";
import { log, printLines, withScratchFolder, writeResults } from "../toolkit.ts";

/** With 60,000 rows, leaves of at most 256, 128 and 64 are at the depths 8, 9 and 10. */
const GRIDS = {
  nearfield: ["MRPT100x128", "MRPT200x128"],
  mrpt: [
    "autotune,trees=500",
    "trees=100,depth=8",
    "trees=100,depth=9",
    "trees=200,depth=9",
    "trees=250,depth=10",
  ],
};

interface MrptFlags {
  queries: number;
  rounds: number;
  out: string;
}

export async function raceMrpt(flags: MrptFlags, signal: AbortSignal): Promise<boolean> {
  const dataset = await loadDataset("fashion-mnist", signal);
  const truth = { ...dataset.truth, count: Math.min(flags.queries, dataset.truth.count) };
  const results = await withScratchFolder(CACHE, (scratch) =>
    withContenders(async (enter) => {
      const contenders = [
        { ...(await enter(startNearfield(dataset, scratch, signal))), grid: GRIDS.nearfield },
        await enter(startMrpt(dataset, GRIDS.mrpt, signal)),
      ];
      return duel(contenders, {
        title: dataset.name,
        rules: { truth, rounds: flags.rounds },
        targets: [0.9, 0.95, 0.99],
        leastLeads: { batch: 1, lone: 1 },
      });
    }),
  );
  await printLines(["", ...checkLines(results.checks)]);
  log(`Wrote ${await writeResults(flags.out, "mrpt", results)}`);
  return results.checks.every(isMet);
}
