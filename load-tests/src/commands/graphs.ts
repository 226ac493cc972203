// Graph against graph, at equal measured recall.

import { type Check, checkLines, isMet } from "../checks.ts";
import type { Contender } from "../contenders/contender.ts";
import { startFaiss } from "../contenders/faiss.ts";
import { startHnswlib } from "../contenders/hnswlib.ts";
import { startNearfield } from "../contenders/nearfield.ts";
import { type Dataset, loadDataset } from "../datasets.ts";
import { CACHE } from "../paths.ts";
import { buildGrid, raceAtRecall, type Team } from "../race/race.ts";
import { finishTable } from "../race/report.ts";
import { batchRatio, singleRatio } from "../race/verdict.ts";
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

async function raceOn(dataset: Dataset, contenders: readonly Contender[], rounds: number) {
  const teams: Team[] = [];
  for (const contender of contenders) teams.push(await buildGrid(contender));
  const checks: Check[] = [];
  const heats = [];
  for (const target of TARGETS) {
    const finishes = await raceAtRecall(teams, target, { truth: dataset.truth, k: 10, rounds });
    await printLines(finishTable(`${dataset.name}, recall ${target}`, finishes));
    heats.push({ target, finishes });
    for (const { name } of contenders.slice(1)) {
      const label = (how: string) => `recall ${target}, ${how}: queries/s ÷ ${name}'s`;
      checks.push(
        { name: label("batch"), value: batchRatio(finishes, name), atLeast: 1.5 },
        { name: label("one at a time"), value: singleRatio(finishes, name) },
      );
    }
  }
  for (const { contender, buildSeconds } of teams) {
    for (const [index, spec] of contender.grid.entries()) {
      const value = buildSeconds[index] ?? Number.NaN;
      checks.push({ name: `seconds to build ${contender.name}'s ${spec}`, value });
    }
  }
  const libraries = contenders.map(({ name, description }) => ({ name, description }));
  return { libraries, heats, checks };
}

export async function raceGraphs(flags: GraphsFlags, signal: AbortSignal): Promise<boolean> {
  let allMet = true;
  for (const name of flags.dataset) {
    const dataset = await loadDataset(name, signal);
    const grids = GRIDS[name];
    const results = await withScratchFolder(CACHE, async (scratch) => {
      const contenders: Contender[] = [];
      try {
        contenders.push({
          ...(await startNearfield(dataset, scratch, signal)),
          grid: grids.nearfield,
        });
        contenders.push(await startHnswlib(dataset, grids.hnswlib, signal));
        contenders.push({ ...(await startFaiss(dataset, signal, {})), grid: grids.faiss });
        return await raceOn(dataset, contenders, flags.rounds);
      } finally {
        for (const contender of contenders) await contender.close();
      }
    });
    await printLines(["", ...checkLines(results.checks)]);
    log(`Wrote ${await writeResults(flags.out, `graphs-${name}`, results)}`);
    allMet &&= results.checks.every(isMet);
  }
  return allMet;
}
