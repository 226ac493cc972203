// The names of inputs whose rows are computed when they are read.

import { invalid, show } from "./checks.ts";

/** An import plans a task for every 32 MiB of rows, and holds the plan in memory. */
const MAX_GENERATED_ROWS = 10e9;
const MAX_SEED = 2 ** 32 - 1;
const SUFFIXES: Readonly<Record<string, number>> = { k: 1e3, M: 1e6, B: 1e9 };

export function isGeneratedInput(name: string): boolean {
  return name.startsWith("generated:");
}

export function parseGeneratedInput(name: string): { rows: number; seed: number } {
  const refuse = (problem: string) => invalid(`${show(name)}: ${problem}`);
  const [, kind, size, seed = "0", ...rest] = name.split(":");
  if (kind !== "sift" || size === undefined || rest.length > 0) {
    throw refuse("write generated:sift:ROWS or generated:sift:ROWS:SEED, as in generated:sift:1M");
  }
  const [, digits, suffix = ""] = /^(\d+)([kMB])?$/.exec(size) ?? [];
  const rows = Number(digits) * (SUFFIXES[suffix] ?? 1);
  if (!(rows >= 1 && rows <= MAX_GENERATED_ROWS)) {
    throw refuse(
      `ROWS must be a whole number from 1 to ${MAX_GENERATED_ROWS / 1e9}B, and may end in k, M or B`,
    );
  }
  if (!/^\d+$/.test(seed) || Number(seed) > MAX_SEED) {
    throw refuse(`SEED must be a whole number from 0 to ${MAX_SEED}`);
  }
  return { rows, seed: Number(seed) };
}

/** The limit on one name's rows also holds for all the inputs of an import together. */
export function checkGeneratedTotal(inputs: readonly unknown[]): void {
  const names = inputs.filter((input) => typeof input === "string").filter(isGeneratedInput);
  const total = names.reduce((sum, name) => sum + parseGeneratedInput(name).rows, 0);
  if (total <= MAX_GENERATED_ROWS) return;
  throw invalid(
    `an import may generate at most ${MAX_GENERATED_ROWS} rows, not ${total}; make it several imports`,
  );
}
