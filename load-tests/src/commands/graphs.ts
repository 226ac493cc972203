// Graph against graph, at equal measured recall.

import { type Check, checkLines, isMet } from "../checks.ts";
import type { Builder } from "../contenders/contender.ts";
import { startFaiss } from "../contenders/faiss.ts";
import { startHnswlib } from "../contenders/hnswlib.ts";
import { startNearfield } from "../contenders/nearfield.ts";
import { type Dataset, loadDataset } from "../datasets.ts";
import { CACHE } from "../paths.ts";
import { BATCH, LONE } from "../race/modes.ts";
import { builtTeam, describeLibraries, raceAtRecall, withContenders } from "../race/race.ts";
import { finishTable } from "../race/report.ts";
import { leadCheck } from "../race/verdict.ts";
import { log, printLines, withScratchFolder, writeResults } from "../toolkit.ts";

const GRIDS = {
  "photo-sift": {
    nearfield: ["HNSW16"],
    hnswlib: ["M16,efConstruction200"],
    faiss: ["HNSW32", "HNSW32,SQ8"],
  },
  "fashion-mnist": {
    nearfield: ["HNSW16", "LeanVec96,HNSW16,LVQ8,RFlat"],
    hnswlib: ["M12,efConstruction200", "M24,efConstruction200"],
    faiss: ["HNSW16", "HNSW16,SQ8", "HNSW32", "HNSW32,SQ8"],
  },
};
export const GRAPH_DATASETS = Object.keys(GRIDS) as (keyof typeof GRIDS)[];
const TARGETS = [0.95, 0.99];

interface GraphsFlags {
  dataset: (keyof typeof GRIDS)[];
  rounds: number;
  out: string;
}

async function raceOn(dataset: Dataset, contenders: readonly Builder[], rounds: number) {
  const teams = [];
  for (const contender of contenders) teams.push(await builtTeam(contender));
  const checks: Check[] = [];
  const heats = [];
  for (const target of TARGETS) {
    const heat = await raceAtRecall(teams, target, [BATCH, LONE], { truth: dataset.truth, rounds });
    await printLines(finishTable(`${dataset.name}, recall ${target}`, heat.finishes));
    heats.push(heat);
    for (const { name } of contenders.slice(1)) {
      checks.push(leadCheck(heat, [name], BATCH, 1.5), leadCheck(heat, [name], LONE));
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

export async function raceGraphs(flags: GraphsFlags, signal: AbortSignal): Promise<boolean> {
  let allMet = true;
  for (const name of flags.dataset) {
    const dataset = await loadDataset(name, signal);
    const grids = GRIDS[name];
    const results = await withScratchFolder(CACHE, (scratch) =>
      withContenders(async (enter) => {
        const contenders = [
          { ...(await enter(startNearfield(dataset, scratch, signal))), grid: grids.nearfield },
          { ...(await enter(startHnswlib(dataset, signal))), grid: grids.hnswlib },
          { ...(await enter(startFaiss(dataset, signal, {}))), grid: grids.faiss },
        ];
        return raceOn(dataset, contenders, flags.rounds);
      }),
    );
    await printLines(["", ...checkLines(results.checks)]);
    log(`Wrote ${await writeResults(flags.out, `graphs-${name}`, results)}`);
    allMet &&= results.checks.every(isMet);
  }
  return allMet;
}
