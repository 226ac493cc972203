// Races the `SNN` index against snnpy on Fashion-MNIST, with one thread each. Of snnpy's two classes
// the faster counts, for each task. It is given floats in memory; nearfield imports a file.

import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Database } from "@nearfield/common";
import { readVectors } from "@nearfield/formats";
import { z } from "zod";
import { type Check, checkLines, isMet } from "../checks.ts";
import { type PeerProcess, startPeerProcess } from "../contenders/peer-process.ts";
import { loadDataset } from "../datasets.ts";
import { describeHardware, openStore } from "../product.ts";
import { log, printLines, writeResults } from "../toolkit.ts";

/** Radii as lengths. That of the z-scores is the middle one of the paper's, and gives like numbers of hits. */
const CASES = [
  { name: "pixels", isScored: false, length: 1100 },
  { name: "z-scores", isScored: true, length: 14 },
] as const;
const QUERIES = { build: 0, lone: 200, batch: 1000 } as const;
const KINDS = ["numpy", "c++"] as const;

type Task = keyof typeof QUERIES;
const Files = z.object({ base: z.string(), queries: z.string() });
const Timed = z.object({ seconds: z.number(), cpuSeconds: z.number(), hits: z.number() });
type Timed = z.infer<typeof Timed>;

interface Heat {
  db: Database;
  peer: PeerProcess;
  files: z.infer<typeof Files>;
  length: number;
  rounds: number;
}

export async function raceSnn(
  { rounds, out }: { rounds: number; out: string },
  signal: AbortSignal,
): Promise<boolean> {
  const { base, queries } = (await loadDataset("fashion-mnist", signal)).files;
  const hardware = await describeHardware();
  const threads = { OPENBLAS_NUM_THREADS: "1", OMP_NUM_THREADS: "1" };
  const peer = await startPeerProcess("peers.snnpy_peer", signal, threads, "snnpy");
  const folder = await mkdtemp(join(tmpdir(), "nearfield-snn-"));
  const db = await openStore(join(folder, "store"), 1);
  const checks: Check[] = [];
  try {
    for (const { name, isScored, length } of CASES) {
      log(`Fashion-MNIST as ${name}`);
      const asked = { base, queries, scored_folder: isScored ? folder : null };
      const files = await peer.call("load", asked, Files);
      const found = await race({ db, peer, files, length, rounds });
      checks.push(...found.map((check) => ({ ...check, name: `${name}, ${check.name}` })));
    }
  } finally {
    await db.close();
    await peer.close();
    await rm(folder, { recursive: true, force: true });
  }
  await printLines([hardware, ...checkLines(checks)]);
  log(`Wrote ${(await writeResults(out, "snn", { hardware, checks })).join(" and ")}`);
  return checks.every(isMet);
}

async function race(heat: Heat): Promise<Check[]> {
  const { db, peer, length, rounds } = heat;
  const ours = await ourTasks(heat);
  const checks: Check[] = [];
  for (const task of ["build", "lone", "batch"] as const) {
    const asked = task === "build" ? {} : { count: QUERIES[task], length };
    const own: Timed[] = [];
    const theirs: Timed[] = [];
    for (let round = 0; round < rounds; round++) {
      if (task === "build" && round > 0) await db.drop("fashion");
      own.push(await timed(ours[task]));
      for (const kind of KINDS) theirs.push(await peer.call(task, { ...asked, kind }, Timed));
    }
    checks.push(...compare(task, own, theirs));
  }
  await db.drop("fashion");
  return checks;
}

/** Each resolves to its hits. */
async function ourTasks({ db, files, length }: Heat): Promise<Record<Task, () => Promise<number>>> {
  const { vectors, dimension } = await readVectors(files.queries);
  const queries = (start: number, end: number) =>
    vectors.subarray(start * dimension, end * dimension) as Float32Array | Uint8Array;
  const options = { radius: length ** 2 };
  return {
    async build() {
      await db.import("fashion", files.base, { index: "SNN" });
      return 0;
    },
    async lone() {
      const collection = await db.collection("fashion");
      let hits = 0;
      for (let query = 0; query < QUERIES.lone; query++) {
        hits += (await collection.search(queries(query, query + 1), options)).length;
      }
      return hits;
    },
    async batch() {
      const collection = await db.collection("fashion");
      return (await collection.searchBatch(queries(0, QUERIES.batch), options)).ids.length;
    },
  };
}

async function timed(work: () => Promise<number>): Promise<Timed> {
  const [startMs, startCpu] = [performance.now(), process.cpuUsage()];
  const hits = await work();
  const { user, system } = process.cpuUsage(startCpu);
  return { hits, seconds: (performance.now() - startMs) / 1000, cpuSeconds: (user + system) / 1e6 };
}

function compare(task: Task, own: readonly Timed[], theirs: readonly Timed[]): Check[] {
  const count = Math.max(1, QUERIES[task]);
  const best = (runs: readonly Timed[], clock: "seconds" | "cpuSeconds") =>
    Math.min(...runs.map((run) => run[clock]));
  const checks: Check[] = [
    { name: "ms", value: (1000 * best(own, "seconds")) / count },
    { name: "snnpy's ms", value: (1000 * best(theirs, "seconds")) / count },
    {
      name: "speed over snnpy's",
      value: best(theirs, "seconds") / best(own, "seconds"),
      atLeast: 1,
    },
    {
      name: "the same by processor time",
      value: best(theirs, "cpuSeconds") / best(own, "cpuSeconds"),
    },
  ];
  if (task !== "build") {
    const hits = own[0]?.hits ?? 0;
    // Its float32 products put a few rows on the wrong side of the boundary.
    const gap = Math.max(...theirs.map((run) => Math.abs(run.hits - hits)));
    checks.push(
      { name: "hits for each query", value: hits / count },
      { name: "difference from snnpy's hits, %", value: (100 * gap) / hits, atMost: 0.1 },
    );
  }
  return checks.map((check) => ({ ...check, name: `${task}: ${check.name}` }));
}
