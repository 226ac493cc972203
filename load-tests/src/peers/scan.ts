// The scan of `IVF1024,PQ16` against the bare kernel that it runs.

import { z } from "zod";
import { run } from "../child.ts";
import { OURS } from "../contenders/contender.ts";
import { METHODS_PROGRAM } from "../paths.ts";
import { runHeat } from "../race/heat.ts";
import { BATCH, LONE } from "../race/modes.ts";
import { finishTable } from "../race/report.ts";
import { log, readQueries } from "../toolkit.ts";
import type { Part } from "./part.ts";
import { IVF_PQ } from "./same-index.ts";

const [FEW_LISTS, MANY_LISTS] = [IVF_PQ.nprobe / 2, 2 * IVF_PQ.nprobe];

/** Codes a second. */
const Bounds = z.object({ inL2: z.number(), at16Mb: z.number(), fromRam: z.number() });

export const scan: Part = {
  async run(arena) {
    const { dataset, rules, signal } = arena;
    const index = await arena.ourIndex(IVF_PQ.spec);
    const entrants = [BATCH, LONE].flatMap((mode) =>
      [FEW_LISTS, MANY_LISTS].map((nprobe) => {
        return { library: OURS, index, setting: { params: { nprobe } }, mode };
      }),
    );
    log("Timing the scan and the bare kernel");
    const finishes = await runHeat(entrants, rules);
    const output = await run(METHODS_PROGRAM, ["scan-bounds"], { signal });
    const bounds = Bounds.parse(JSON.parse(output));

    const { count: rows } = await readQueries(dataset.files.base);
    // All that a query pays only once drops out of the slope.
    const codes = ((MANY_LISTS - FEW_LISTS) * rows) / IVF_PQ.cells;
    const [inBatch = Number.NaN, alone = Number.NaN] = [BATCH, LONE].map(({ name }) => {
      const [few = Number.NaN, many = Number.NaN] = finishes
        .filter(({ mode }) => mode.name === name)
        .map(({ queriesPerSecond }) => 1 / queriesPerSecond);
      return codes / (many - few);
    });
    const billions = (name: string, rate: number) => ({
      name: `billion codes/s: ${name}`,
      value: rate / 1e9,
    });
    return {
      lines: finishTable(`${dataset.name}, the scan`, finishes),
      results: { finishes },
      checks: [
        billions("the bare kernel in L2", bounds.inL2),
        billions("the bare kernel at 16 MB", bounds.at16Mb),
        billions("the bare kernel from RAM", bounds.fromRam),
        billions("the scan in a batch", inBatch),
        billions("the scan of lone queries", alone),
        // A batch scans a list for all its queries while it is in the cache.
        {
          name: "the scan in a batch ÷ the kernel in L2",
          value: inBatch / bounds.inL2,
          atLeast: 0.5,
        },
        { name: "the scan of lone queries ÷ the kernel at 16 MB", value: alone / bounds.at16Mb },
      ],
    };
  },
};
