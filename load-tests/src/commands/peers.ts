import { type Check, checkLines, isMet } from "../checks.ts";
import { type DatasetName, loadDataset } from "../datasets.ts";
import { withArena } from "../peers/arena.ts";
import { avx2 } from "../peers/avx2.ts";
import { equalRecall } from "../peers/equal-recall.ts";
import type { Arena, ArenaFlags } from "../peers/part.ts";
import { flat, ivfPq } from "../peers/same-index.ts";
import { scan } from "../peers/scan.ts";
import { build, threads } from "../peers/two-cores.ts";
import { log, printLines, writeResults } from "../toolkit.ts";

/** `build` is last, as it replaces the indexes that the others search. */
const PARTS = { recall: equalRecall, "ivf-pq": ivfPq, scan, flat, threads, avx2, build };
type PartName = keyof typeof PARTS;
export const PART_NAMES = Object.keys(PARTS) as PartName[];

export const PEER_DATASETS = ["photo-sift", "fashion-mnist", "glove", "sentences"] as const;

export interface PeersFlags extends ArenaFlags {
  dataset: DatasetName[];
  only: PartName[];
  out: string;
}

async function runPart(name: PartName, arena: Arena, out: string): Promise<Check[]> {
  const { lines, results, checks, plot } = await PARTS[name].run(arena);
  await printLines(["", ...lines, "", ...checkLines(checks)]);
  const file = `peers-${arena.dataset.name}${name === "recall" ? "" : `-${name}`}`;
  log(`Wrote ${(await writeResults(out, file, { ...results, checks }, plot)).join(" and ")}`);
  return checks;
}

export async function racePeers(flags: PeersFlags, signal: AbortSignal): Promise<boolean> {
  const missed: Check[] = [];
  for (const dataset of flags.dataset) {
    const parts = PART_NAMES.filter(
      (name) => flags.only.includes(name) && (name === "recall" || dataset === "photo-sift"),
    );
    if (parts.length === 0) {
      log(`Skipping ${dataset}: only the part "recall" runs on it`);
      continue;
    }
    await withArena(await loadDataset(dataset, signal), flags, signal, async (arena) => {
      for (const part of parts) {
        if (flags.fill) {
          await printLines((await PARTS[part].fill?.(arena)) ?? []);
          continue;
        }
        for (const check of await runPart(part, arena, flags.out)) {
          if (!isMet(check)) missed.push({ ...check, name: `${dataset}, ${check.name}` });
        }
      }
    });
  }
  if (missed.length > 0) await printLines(["", "Missed", ...checkLines(missed)]);
  return missed.length === 0;
}
