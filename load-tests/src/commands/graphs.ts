// Graph against graph, at equal measured recall.

import { checkLines, isMet } from "../checks.ts";
import { startFaiss } from "../contenders/faiss.ts";
import { startHnswlib } from "../contenders/hnswlib.ts";
import { startNearfield } from "../contenders/nearfield.ts";
import { loadDataset } from "../datasets.ts";
import { CACHE } from "../paths.ts";
import { duel } from "../race/duel.ts";
import { withContenders } from "../race/race.ts";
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
        return duel(contenders, {
          title: name,
          rules: { truth: dataset.truth, rounds: flags.rounds },
          targets: TARGETS,
          leastLeads: { batch: 1.5 },
        });
      }),
    );
    await printLines(["", ...checkLines(results.checks)]);
    log(`Wrote ${await writeResults(flags.out, `graphs-${name}`, results)}`);
    allMet &&= results.checks.every(isMet);
  }
  return allMet;
}
