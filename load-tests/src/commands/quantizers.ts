// Every codec alone, in an exhaustive scan of a sample of each data set, beside Faiss's.

import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { Runtime } from "@nearfield/native";
import { type Check, checkLines, isMet } from "../checks.ts";
import { type FaissOptions, startFaiss } from "../contenders/faiss.ts";
import { loadSample } from "../datasets.ts";
import { describeHardware } from "../product.ts";
import { ENTRIES, labelOf, type QuantizerDataset } from "../quantizers/entries.ts";
import { K, readSample, runOurs, varianceOf } from "../quantizers/measure.ts";
import { checksOf, type Figures, plotOf, tableOf } from "../quantizers/report.ts";
import {
  formatCount,
  formatTable,
  log,
  measureRecall,
  printLines,
  writeResults,
} from "../toolkit.ts";

const SIZES = { rows: 100_000, learnRows: 25_000, queries: 1000 };

interface QuantizerFlags extends FaissOptions {
  dataset: QuantizerDataset[];
  only?: string[];
  resume?: boolean;
  out: string;
}

async function earlierFigures(path: string): Promise<Figures[]> {
  const text = await readFile(path, "utf8").catch((error: NodeJS.ErrnoException) => {
    if (error.code !== "ENOENT") throw error;
  });
  return text ? JSON.parse(text).figures : [];
}

async function compareOn(
  name: QuantizerDataset,
  flags: QuantizerFlags,
  signal: AbortSignal,
): Promise<Check[]> {
  const { only, resume, out } = flags;
  const file = `quantizers-${name}`;
  const earlier = only || resume ? await earlierFigures(join(out, `${file}.json`)) : [];
  const known = new Map(earlier.map((figures) => [figures.label, figures]));
  const measured = () => ENTRIES[name].flatMap((entry) => known.get(labelOf(entry)) ?? []);

  const dataset = await loadSample(name, SIZES, signal);
  const rows = await readSample(dataset);
  const faiss = await startFaiss(dataset, signal, flags);
  const machine = { nearfield: await describeHardware(), faiss: faiss.description };
  const runtime = new Runtime(1);
  try {
    const variance = await varianceOf(runtime, rows);
    for (const entry of ENTRIES[name]) {
      const label = labelOf(entry);
      if (resume && known.has(label)) continue;
      if (only && !only.some((text) => label.includes(text))) continue;
      log(`Measuring ${label} on ${name}`);
      const run =
        entry.library === "Faiss"
          ? await faiss.runCodec(entry)
          : await runOurs(runtime, entry, rows, signal);
      known.set(label, {
        label,
        bytes: run.bytes,
        error: run.squaredError && run.squaredError / variance,
        recall: measureRecall(dataset.truth, run.answers, K),
        trainSeconds: run.trainSeconds,
        encodedPerSecond: rows.base.count / run.encodeSeconds,
        scannedPerSecond: (rows.base.count * rows.queries.count) / run.scanSeconds,
      });
      await writeResults(out, file, { machine, figures: measured() });
    }
  } finally {
    runtime.close();
    await faiss.close();
  }

  const figures = measured();
  if (figures.length === 0) return [];
  const { base, learn, queries } = rows;
  const sizes = `${formatCount(base.count)} rows of ${base.dimension} dimensions, ${formatCount(learn.count)} to train on, ${formatCount(queries.count)} queries`;
  await printLines(["", `${name}: ${sizes}`, ...formatTable(tableOf(figures), "lrrrrrr")]);
  await writeFile(join(out, `${file}.svg`), plotOf(`Codes alone on ${name}`, sizes, figures));
  log(`Wrote ${join(out, file)}.json and .svg`);
  return checksOf(name, figures);
}

export async function compareQuantizers(
  flags: QuantizerFlags,
  signal: AbortSignal,
): Promise<boolean> {
  const checks: Check[] = [];
  for (const name of flags.dataset) checks.push(...(await compareOn(name, flags, signal)));
  await printLines(["", ...checkLines(checks)]);
  return checks.every(isMet);
}
