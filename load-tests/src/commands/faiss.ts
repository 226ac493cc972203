import { checkLines, isMet } from "../checks.ts";
import type { Contender } from "../contenders/contender.ts";
import { type FaissOptions, startFaiss } from "../contenders/faiss.ts";
import { startNearfield } from "../contenders/nearfield.ts";
import { type Dataset, type DatasetName, loadDataset } from "../datasets.ts";
import { CACHE } from "../paths.ts";
import { type RaceResults, race } from "../race/race.ts";
import { raceLines, racePlot } from "../race/report.ts";
import { judge } from "../race/verdict.ts";
import { log, printLines, withScratchFolder, writeResults } from "../toolkit.ts";

export interface FaissFlags extends FaissOptions {
  dataset: DatasetName[];
  rounds: number;
  out: string;
}

function raceOn(dataset: Dataset, flags: FaissFlags, signal: AbortSignal): Promise<RaceResults> {
  return withScratchFolder(CACHE, async (scratch) => {
    const contenders: Contender[] = [];
    try {
      contenders.push(await startNearfield(dataset, scratch, signal));
      contenders.push(await startFaiss(dataset, signal, flags));
      return await race(dataset, contenders, flags.rounds);
    } finally {
      for (const contender of contenders) await contender.close();
    }
  });
}

export async function raceFaiss(flags: FaissFlags, signal: AbortSignal): Promise<boolean> {
  let allMet = true;
  for (const name of flags.dataset) {
    const results = await raceOn(await loadDataset(name, signal), flags, signal);
    const checks = judge(results, "Faiss");
    await printLines([...raceLines(results), "", ...checkLines(checks)]);
    const paths = await writeResults(
      flags.out,
      `faiss-${name}`,
      { ...results, checks },
      racePlot(results),
    );
    log(`Wrote ${paths.join(" and ")}`);
    allMet &&= checks.every(isMet);
  }
  return allMet;
}
