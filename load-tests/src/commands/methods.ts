// Runs native/methods, which looks inside the indexes, and judges what it measured.

import { dirname } from "node:path";
import { type Check, checkLines, isMet } from "../checks.ts";
import { run } from "../child.ts";
import { loadDataset } from "../datasets.ts";
import { METHODS_PROGRAM } from "../paths.ts";
import { runModule } from "../python.ts";
import { log, printLines, writeResults } from "../toolkit.ts";

export const METHODS = [
  "snn",
  "group-testing",
  "vlq",
  "imi",
  "grouped-ivf",
  "nn-descent",
  "subspaces",
  "givens",
  "decoders",
  "bridge",
  "lm-diskann",
  "ktree",
  "mrpt",
  "vaq",
  "nvq",
  "adsampling",
  "leanvec",
  "garlic",
  "rvq",
  "fast-aq",
  "pyramid-aq",
  "spq",
  "xfbq",
] as const;

export async function checkMethods(
  { out, only }: { out: string; only: string[] },
  signal: AbortSignal,
): Promise<boolean> {
  const folders: string[] = [];
  for (const name of ["photo-sift", "fashion-mnist"] as const) {
    folders.push(dirname((await loadDataset(name, signal)).files.base));
  }
  // The program finds these beside the others.
  if (only.includes("leanvec") || only.includes("xfbq")) await loadDataset("sentences-12k", signal);
  if (only.includes("xfbq") || only.includes("pyramid-aq")) await loadDataset("glove", signal);
  if (only.includes("nvq")) await loadDataset("sentences-12k", signal);
  if (only.includes("vaq") || only.includes("ktree")) await loadDataset("glove", signal);
  if (only.includes("group-testing")) await loadDataset("glove", signal);
  if (only.includes("garlic")) await runModule("datasets.labels", folders.slice(1), signal);
  const lines = (await run(METHODS_PROGRAM, [...folders, ...only], { signal })).trim().split("\n");
  const checks = lines.map((line): Check => JSON.parse(line));
  await printLines(checkLines(checks));
  log(`Wrote ${(await writeResults(out, "methods", { checks })).join(" and ")}`);
  return checks.every(isMet);
}
