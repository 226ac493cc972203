// Run by avx2.ts with a data set and the flags. It prints an `Outcome` as JSON.

import { FAISS } from "../contenders/faiss.ts";
import { type DatasetName, loadDataset } from "../datasets.ts";
import { BATCH } from "../race/modes.ts";
import { leadCheck, recallCheck } from "../race/verdict.ts";
import { printLines, withInterrupt } from "../toolkit.ts";
import { withArena } from "./arena.ts";
import { finalistLines, raceAtTargets } from "./equal-recall.ts";
import type { Arena, Outcome } from "./part.ts";

async function race(arena: Arena): Promise<Outcome> {
  const faiss = await arena.faissTeam();
  if (arena.flags.fill) {
    return { lines: await finalistLines(arena, [faiss], [BATCH]), checks: [], results: {} };
  }
  const { lines, results } = await raceAtTargets(arena, [await arena.ourTeam(), faiss], [BATCH]);
  const checks = [
    ...results.heats.map((heat) => leadCheck(heat, [FAISS], BATCH, 1)),
    recallCheck(results.heats),
  ];
  return {
    lines,
    results,
    checks: checks.map((each) => ({ ...each, name: `AVX2, ${each.name}` })),
  };
}

const [name, flags = ""] = process.argv.slice(2);
await withInterrupt(async (signal) => {
  const dataset = await loadDataset(name as DatasetName, signal);
  await printLines([JSON.stringify(await withArena(dataset, JSON.parse(flags), signal, race))]);
});
