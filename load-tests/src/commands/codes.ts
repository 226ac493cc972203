// The race of indexes that keep only codes: at equal code bytes, and equal R@10.

import { type Check, checkLines, isMet } from "../checks.ts";
import { BUILD_THREADS, type Builder, type Index } from "../contenders/contender.ts";
import { type FaissOptions, startFaiss } from "../contenders/faiss.ts";
import { startNearfield } from "../contenders/nearfield.ts";
import { loadDataset } from "../datasets.ts";
import { CACHE } from "../paths.ts";
import { lowestReaching } from "../race/bisect.ts";
import {
  bestOfInterleaved,
  describeSetting,
  formatCount,
  formatTable,
  log,
  measureNearestRecall,
  printLines,
  type Setting,
  type Truth,
  withScratchFolder,
  writeResults,
} from "../toolkit.ts";

const SEARCH = { count: 5000, k: 10, threads: 1 };
const LEAST_RATIO = 3;

/** Each pair is a little below, and close to, the most that Faiss's IVF-PQ reaches. */
const RACES = [
  { codec: "PQ8", targets: [0.65, 0.72] },
  { codec: "PQ16", targets: [0.85, 0.92] },
];

interface Family {
  name: string;
  partitioners: readonly string[];
  /** Values of `keep_share` to try, where it has one. */
  shares?: readonly number[];
  /** The family that it has to beat. Faiss's own have none. */
  rival?: string;
  mostCells: number;
}

const FAMILIES: readonly Family[] = [
  { name: "Faiss IMI", partitioners: ["IMI2x7", "IMI2x8"], mostCells: 1024 },
  { name: "Faiss IVF-PQ", partitioners: ["IVF1024", "IVF4096"], mostCells: 192 },
  { name: "IMI", partitioners: ["IMI2x7", "IMI2x8"], rival: "Faiss IMI", mostCells: 1024 },
  {
    name: "VLQ",
    partitioners: ["VLQ256x32", "VLQ1024x32"],
    shares: [0.25, 0.5],
    rival: "Faiss IVF-PQ",
    mostCells: 192,
  },
  {
    name: "GroupedIVF",
    partitioners: ["GroupedIVF1024x64"],
    shares: [0.5, 1],
    rival: "Faiss IVF-PQ",
    mostCells: 192,
  },
];

interface Entrant {
  family: Family;
  index: Index;
  setting: Setting;
}

interface Finish {
  codec: string;
  target: number;
  family: string;
  index: string;
  setting: Setting;
  recall: number;
  queriesPerSecond: number;
}

interface CodesFlags extends FaissOptions {
  rounds: number;
  out: string;
}

/** For each of its values of `keep_share`, the fewest cells at which an index reaches the target. */
async function tune(
  family: Family,
  index: Index,
  truth: Truth,
  target: number,
): Promise<Entrant[]> {
  const entrants: Entrant[] = [];
  for (const keep_share of family.shares ?? [undefined]) {
    const settingAt = (nprobe: number): Setting => ({
      params: { nprobe, ...(keep_share && { keep_share }) },
    });
    const dial = { guess: Math.ceil(family.mostCells / 16), last: family.mostCells };
    const nprobe = await lowestReaching(dial, async (cells) => {
      const { value } = await index.searchBatch({ ...SEARCH, setting: settingAt(cells) });
      return measureNearestRecall(truth, value, SEARCH.k) >= target ? "reached" : "short";
    });
    if (nprobe) entrants.push({ family, index, setting: settingAt(nprobe) });
  }
  return entrants;
}

async function raceCodec(
  { codec, targets }: (typeof RACES)[number],
  contenderOf: (family: Family) => Builder,
  truth: Truth,
  rounds: number,
): Promise<Finish[]> {
  const built: { family: Family; index: Index }[] = [];
  for (const family of FAMILIES) {
    for (const partitioner of family.partitioners) {
      log(`Building ${partitioner},${codec} for ${family.name}`);
      const { value } = await contenderOf(family).build(`${partitioner},${codec}`, BUILD_THREADS);
      built.push({ family, index: value });
    }
  }
  const finishes: Finish[] = [];
  for (const target of targets) {
    log(`Racing ${codec} at R@10 ${target}`);
    const entrants: Entrant[] = [];
    for (const { family, index } of built)
      entrants.push(...(await tune(family, index, truth, target)));
    const runs = await bestOfInterleaved(entrants, rounds, ({ index, setting }) =>
      index.searchBatch({ ...SEARCH, setting }),
    );
    runs.sort((a, b) => a.seconds - b.seconds);
    for (const family of FAMILIES) {
      const best = runs.find(({ entry }) => entry.family === family);
      if (!best) continue;
      finishes.push({
        codec,
        target,
        family: family.name,
        index: best.entry.index.label,
        setting: best.entry.setting,
        recall: measureNearestRecall(truth, best.value, SEARCH.k),
        queriesPerSecond: SEARCH.count / best.seconds,
      });
    }
  }
  return finishes;
}

function judge(finishes: readonly Finish[]): Check[] {
  return RACES.flatMap(({ codec, targets }) =>
    targets.flatMap((target) => {
      const rateOf = (family: string): number =>
        finishes.find(
          (each) => each.codec === codec && each.target === target && each.family === family,
        )?.queriesPerSecond ?? Number.NaN;
      return FAMILIES.flatMap(({ name, rival }) =>
        rival
          ? [
              {
                name: `${name} over ${rival}, ${codec} at R@10 ${target}`,
                value: rateOf(name) / rateOf(rival),
                atLeast: LEAST_RATIO,
              },
            ]
          : [],
      );
    }),
  );
}

export async function raceCodes(flags: CodesFlags, signal: AbortSignal): Promise<boolean> {
  const dataset = await loadDataset("photo-sift", signal);
  const finishes = await withScratchFolder(CACHE, async (scratch) => {
    const ours = await startNearfield(dataset, scratch, signal);
    const faiss = await startFaiss(dataset, signal, flags);
    try {
      const all: Finish[] = [];
      for (const race of RACES) {
        all.push(
          ...(await raceCodec(
            race,
            ({ rival }) => (rival ? ours : faiss),
            dataset.truth,
            flags.rounds,
          )),
        );
      }
      return all;
    } finally {
      await ours.close();
      await faiss.close();
    }
  });

  const checks = judge(finishes);
  const rows = finishes.map(({ target, family, index, setting, recall, queriesPerSecond }) => [
    String(target),
    family,
    index,
    describeSetting(setting),
    recall.toFixed(4),
    formatCount(queriesPerSecond),
  ]);
  const headings = ["target", "method", "index", "setting", "R@10", "queries/s"];
  await printLines([...formatTable([headings, ...rows], "llllrr"), "", ...checkLines(checks)]);
  log(`Wrote ${(await writeResults(flags.out, "codes", { finishes, checks })).join(" and ")}`);
  return checks.every(isMet);
}
