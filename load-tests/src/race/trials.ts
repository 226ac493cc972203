import { z } from "zod";
import type { Index, Setting } from "../contenders/contender.ts";
import { measureRecall, type Truth } from "../toolkit.ts";
import { K, type Mode, send } from "./modes.ts";

/** `cost` is processor seconds for each query, which other work on the machine changes little. */
export const Trial = z.object({ recall: z.number(), cost: z.number() });
export type Trial = z.infer<typeof Trial>;

/** The trials of one index. */
export interface Notebook {
  get(key: string): Trial | undefined;
  set(key: string, trial: Trial): unknown;
}

/** An index to tune. No trial that its notebook has is run again. */
export interface Subject {
  index: Index;
  notebook: Notebook;
}

export function untried(index: Index): Subject {
  return { index, notebook: new Map() };
}

/** A `label` tells apart trials that are repeated on purpose. */
export async function runTrial(
  { index, notebook }: Subject,
  setting: Setting,
  { mode, truth }: { mode: Mode; truth: Truth },
  label = "",
): Promise<Trial> {
  const key = JSON.stringify([setting, K, mode.count, mode.threads, mode.callers, label]);
  const known = notebook.get(key);
  if (known) return known;
  const { value, cpuSeconds } = await send(index, setting, mode);
  const trial = { recall: measureRecall(truth, value, K), cost: cpuSeconds / mode.count };
  await notebook.set(key, trial);
  return trial;
}
