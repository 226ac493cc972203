import { rm } from "node:fs/promises";
import { join } from "node:path";
import { z } from "zod";
import { type Check, checkLines, isMet } from "../checks.ts";
import { requireDisk } from "../disk.ts";
import { CACHE } from "../paths.ts";
import { diskBytesRead, type MemoryPeaks, peakMemory, requireProc } from "../proc.ts";
import { describeHardware, runCommand } from "../product.ts";
import { runModule } from "../python.ts";
import {
  formatBytes,
  formatCount,
  formatTable,
  log,
  printLines,
  timed,
  withScratchFolder,
  writeResults,
} from "../toolkit.ts";

const NAME = "generated";
const GROWTH = 10;
/** The input, the runs of the build and the segments exist at once, with room to spare. */
const DISK_BYTES_PER_ROW = 800;
const Info = z.object({ index: z.string(), storedBytes: z.number() });

export interface ScaleFlags {
  rows: number;
  out: string;
}

interface Import extends MemoryPeaks, z.infer<typeof Info> {
  rows: number;
  seconds: number;
}

/** Replaces `store` by one with `rows` generated rows. */
async function measureImport(store: string, rows: number, signal: AbortSignal): Promise<Import> {
  const input = `${store}.bvecs`;
  await rm(store, { recursive: true, force: true });
  log(`Generating and importing ${formatCount(rows)} rows`);
  await runModule("datasets.generate", [input, String(rows)], signal);
  const { value: peaks, seconds } = await timed(() =>
    peakMemory((onSpawn) =>
      runCommand(["import", NAME, input, "--store", store], { signal, onSpawn }),
    ),
  );
  await rm(input);
  const info = await runCommand(["info", NAME, "--json", "--store", store], { signal });
  return { rows, seconds, ...peaks, ...Info.parse(JSON.parse(info)) };
}

async function measureColdQuery(store: string, signal: AbortSignal): Promise<number> {
  const query = `${store}-query.bvecs`;
  await runModule("datasets.generate", [query, "1"], signal);
  const search = () =>
    runCommand(["search", NAME, "--queries", query, "--store", store], { signal });
  await search(); // Brings the program's own files into the cache.
  await runModule("datasets.evict", [store], signal);
  return diskBytesRead(search);
}

function importLines(imports: readonly Import[]): string[] {
  const rows = imports.map((entry) => [
    formatCount(entry.rows),
    entry.index,
    entry.seconds.toFixed(1),
    ...[entry.anonymousBytes, entry.residentBytes, entry.storedBytes].map(formatBytes),
  ]);
  return formatTable(
    [["generated rows", "index", "seconds", "peak anonymous", "VmHWM", "stored"], ...rows],
    "rlrrrr",
  );
}

export async function checkScale(flags: ScaleFlags, signal: AbortSignal): Promise<boolean> {
  requireProc();
  await requireDisk(CACHE, flags.rows * DISK_BYTES_PER_ROW);
  const { small, large, coldQueryBytes } = await withScratchFolder(CACHE, async (scratch) => {
    const store = join(scratch, "store");
    return {
      small: await measureImport(store, Math.round(flags.rows / GROWTH), signal),
      large: await measureImport(store, flags.rows, signal),
      coldQueryBytes: await measureColdQuery(store, signal),
    };
  });

  // No bytes at all means that the file system does not count its reads.
  const coldShare = coldQueryBytes > 0 ? coldQueryBytes / large.storedBytes : Number.NaN;
  const checks: Check[] = [
    {
      name: `import time for ${GROWTH}× the rows`,
      value: large.seconds / small.seconds,
      atMost: 15,
    },
    { name: "peak anonymous memory, GiB", value: large.anonymousBytes / 2 ** 30, atMost: 1.5 },
    { name: "share of the store that a cold query reads", value: coldShare, atMost: 0.5 },
  ];
  const hardware = await describeHardware();
  const cold = `Opening the larger collection and answering one query read ${formatBytes(coldQueryBytes)} from disk.`;
  await printLines([hardware, ...importLines([small, large]), "", cold, "", ...checkLines(checks)]);
  const results = { hardware, imports: [small, large], coldQueryBytes, checks };
  log(`Wrote ${await writeResults(flags.out, "scale", results)}`);
  return checks.every(isMet);
}
