import { mkdir } from "node:fs/promises";
import { tmpdir } from "node:os";
import { parseGeneratedInput } from "@nearfield/common";
import { InvalidArgumentError } from "commander";
import { checkLines, isMet } from "../checks.ts";
import { requireDisk } from "../disk.ts";
import { measureSize, type SizeFigures } from "../growth/measure-size.ts";
import { growthChecks, growthLines } from "../growth/report.ts";
import { requireProc } from "../proc.ts";
import { describeHardware } from "../product.ts";
import { describeSetting, log, printLines, writeResults } from "../toolkit.ts";

const ROWS_PER_CELL = 1000;
const DEFAULT_PARAMS = { nprobe: 64 };
/** The runs and the segments in S3, and the segments again in the trainer's and searchers' caches. */
const DISK_BYTES_PER_ROW = 120;

export interface GrowthFlags {
  rows: number[];
  index?: string;
  shards: number;
  param?: Record<string, number>;
  out: string;
}

/** Parses `--rows 1M,10M`, and puts the sizes in rising order. */
export function parseSizes(text: string): number[] {
  try {
    const sizes = text
      .split(",")
      .map((size) => parseGeneratedInput(`generated:sift:${size}:0`).rows);
    return [...new Set(sizes)].sort((a, b) => a - b);
  } catch {
    throw new InvalidArgumentError("Give numbers of rows between commas, such as 100k,1M.");
  }
}

function indexFor(rows: number, spec = "OPQ8,GroupedIVF{cells}x64_Nerror,PQ8"): string {
  const cells = 2 ** Math.max(0, Math.round(Math.log2(rows / ROWS_PER_CELL)));
  return spec.replace("{cells}", String(cells));
}

export async function checkGrowth(flags: GrowthFlags, signal: AbortSignal): Promise<boolean> {
  const { shards, param: params = DEFAULT_PARAMS, out } = flags;
  requireProc();
  await requireDisk(tmpdir(), DISK_BYTES_PER_ROW * flags.rows.reduce((sum, rows) => sum + rows));
  await mkdir(out, { recursive: true });
  const hardware = await describeHardware();
  const sizes: SizeFigures[] = [];
  for (const rows of flags.rows) {
    const plan = { rows, index: indexFor(rows, flags.index), shards, params };
    sizes.push(await measureSize(plan, out, signal));
    // After each size, so that a failure at the next loses nothing.
    const results = { hardware, sizes, checks: growthChecks(sizes) };
    log(`Wrote ${await writeResults(out, "growth", results)}`);
  }
  const checks = growthChecks(sizes);
  const heading = `${hardware}; ${shards} shards; ${describeSetting({ params })}`;
  await printLines([heading, ...growthLines(sizes), "", ...checkLines(checks)]);
  return checks.every(isMet);
}
