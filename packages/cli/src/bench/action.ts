import { mkdir } from "node:fs/promises";
import { messageOf, NearfieldError } from "@nearfield/common";
import { withInterrupt } from "../interrupt.ts";
import { log, printJson, printLines, warn } from "../output.ts";
import { withProgress } from "../progress.ts";
import { counted, formatDuration } from "../text.ts";
import { removeCollection } from "./build.ts";
import { computedTruth } from "./computed-truth.ts";
import { type BenchFlags, type BenchGlobals, checkFlags, planBench } from "./plan.ts";
import { plotsOf } from "./plots.ts";
import { reportLines } from "./report.ts";
import { writePlot, writeResults } from "./result-files.ts";
import { type BenchPlan, openState, runBench } from "./run.ts";
import { StateFile } from "./state.ts";
import type { Task } from "./task.ts";

function asTask<T>(work: (task: Task) => Promise<T>): Promise<T> {
  return withInterrupt((signal) => withProgress((onProgress) => work({ signal, onProgress })));
}

export async function bench(flags: BenchFlags, globals: BenchGlobals): Promise<void> {
  const { out } = flags;
  if (flags.clean) return clean(out, globals);
  checkFlags(flags, globals);
  await mkdir(out, { recursive: true }).catch((cause: unknown) => {
    const message = `cannot make the folder ${out} (${messageOf(cause)}); give another --out`;
    throw new NearfieldError("invalid_argument", message, { cause });
  });
  const plan = await asTask((task) => planBench(flags, globals, task));
  if (flags.prepare) return prepare(plan, globals);

  const file = await openState(plan);
  const keep = flags.keep ?? file.state.keep ?? plan.dataset !== undefined;
  await file.update({ keep });
  const report = await asTask((task) => runBench(plan, file, task));
  for (const warning of report.warnings) warn(warning);
  await (globals.json ? printJson(report) : printLines(reportLines(report)));
  const paths = await writeResults(out, "bench", report);
  for (const [name, plot] of plotsOf(report)) paths.push(await writePlot(out, name, plot));
  log(`Wrote ${paths.join(", ")}`);

  if (!keep) return removeCollection(file, globals);
  await file.update({ measurements: {} });
  const { collection, server = file.store } = file.state;
  log(
    `Kept ${collection} in ${server} for the next run; "nearfield bench --clean --out ${out}" removes it`,
  );
}

async function prepare(plan: BenchPlan, { json }: BenchGlobals): Promise<void> {
  const computed = plan.truthFile ? undefined : await asTask((task) => computedTruth(plan, task));
  for (const warning of plan.warnings) warn(warning);
  const [base, truth] = [plan.base.name, plan.truthFile?.path];
  const origin = truth ?? `computed in ${formatDuration(computed?.seconds ?? 0)}`;
  await (json
    ? printJson({ base, truth, truthSeconds: computed?.seconds })
    : printLines([`${base} is ready. Ground truth: ${origin}.`]));
}

async function clean(out: string, globals: BenchGlobals): Promise<void> {
  const files = await StateFile.all(out);
  for (const file of files) await removeCollection(file, globals);
  await (globals.json
    ? printJson({ removed: files.map(({ state }) => state.collection) })
    : printLines([
        `Removed ${counted(files.length, "collection")}. Results, ground truth and downloads stay in ${out}.`,
      ]));
}
