// Indexes that both nearfield and Faiss have, at the same setting.

import { OURS, type Setting } from "../contenders/contender.ts";
import { FAISS } from "../contenders/faiss.ts";
import { fastest, runHeat } from "../race/heat.ts";
import { atMost, BATCH, type Mode } from "../race/modes.ts";
import { finishTable } from "../race/report.ts";
import { lead } from "../race/verdict.ts";
import { log } from "../toolkit.ts";
import type { Part } from "./part.ts";

export const IVF_PQ = { spec: "IVF1024,PQ16", cells: 1024, nprobe: 64 };

interface Match {
  spec: string;
  ours: Setting;
  theirs: Setting;
  mode: Mode;
  leastLead: number;
}

function sameIndex({ spec, ours, theirs, mode, leastLead }: Match): Part {
  return {
    async fill(arena) {
      await arena.shelf.take(await arena.faiss(), spec);
      return [];
    },

    async run(arena) {
      const { index } = await arena.shelf.take(await arena.faiss(), spec);
      const entrants = [
        { library: OURS, index: await arena.ourIndex(spec), setting: ours, mode },
        { library: FAISS, index, setting: theirs, mode },
      ];
      log(`Racing ${spec}`);
      const finishes = await runHeat(entrants, arena.rules);
      const recallOf = (library: string) =>
        fastest(finishes, [library], mode)?.recall ?? Number.NaN;
      return {
        lines: finishTable(`${arena.dataset.name}, the same index`, finishes),
        results: { finishes },
        checks: [
          {
            name: `${spec}: queries/s ÷ ${FAISS}'s`,
            value: lead(finishes, [FAISS], mode),
            atLeast: leastLead,
          },
          {
            name: `${spec}: recall − ${FAISS}'s`,
            value: recallOf(OURS) - recallOf(FAISS),
            atLeast: -0.01,
          },
        ],
      };
    },
  };
}

const probing = { params: { nprobe: IVF_PQ.nprobe } };

export const ivfPq = sameIndex({
  spec: IVF_PQ.spec,
  ours: probing,
  theirs: probing,
  mode: BATCH,
  leastLead: 8,
});

export const flat = sameIndex({
  spec: "Flat",
  ours: { exact: true },
  theirs: { params: {} },
  mode: atMost(BATCH, 1000),
  leastLead: 2,
});
