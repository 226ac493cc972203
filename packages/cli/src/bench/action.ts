import { mkdir } from "node:fs/promises";
import { messageOf, NearfieldError } from "@nearfield/common";
import type { GlobalOptions } from "../global-options.ts";
import { withInterrupt } from "../interrupt.ts";
import { log, printJson, printLines, warn } from "../output.ts";
import { withProgress } from "../progress.ts";
import { type InputFlags, readInputs } from "./inputs.ts";
import { plotOf, reportLines } from "./report.ts";
import { writeResults } from "./result-files.ts";
import { type BenchPlan, runBench } from "./run.ts";
import { DEFAULT_TARGETS, type Setting } from "./settings.ts";

export interface BenchFlags extends InputFlags, Pick<BenchPlan, "index" | "train" | "codesOnly"> {
  recall?: Setting[];
  param?: Setting[];
  out: string;
}

export async function bench(flags: BenchFlags, { threads, json }: GlobalOptions): Promise<void> {
  const { index, train, codesOnly, k, out } = flags;
  const settings = flags.param ?? flags.recall ?? DEFAULT_TARGETS.map((recall) => ({ recall }));
  const inputs = await readInputs(flags);
  // A folder that cannot be made should not be found out after the measurements.
  await mkdir(out, { recursive: true }).catch((cause: unknown) => {
    const message = `cannot make the folder ${out} (${messageOf(cause)}); give another --out`;
    throw new NearfieldError("invalid_argument", message, { cause });
  });

  const plan = { ...inputs, index, train, codesOnly, k, settings, threads };
  const report = await withInterrupt((signal) =>
    withProgress((onProgress) => runBench(plan, { signal, onProgress })),
  );
  for (const warning of report.warnings) warn(warning);
  await (json ? printJson(report) : printLines(reportLines(report)));
  const paths = await writeResults(out, "bench", report, plotOf(report));
  log(`Wrote ${paths.join(" and ")}`);
}
