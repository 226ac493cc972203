// Ground truth by exact search of the base itself. It is saved as it grows, and kept for later runs.

import { join } from "node:path";
import { deserialize, serialize } from "node:v8";
import { invalid, MAX_K } from "@nearfield/common";
import { type NeighbourProgress, streamNeighbours } from "@nearfield/engine";
import { withBase } from "./base.ts";
import type { Inputs } from "./inputs.ts";
import type { Truth } from "./recall.ts";
import { keyOf, load, save } from "./saved.ts";
import type { Task } from "./task.ts";
import { TIE_MARGIN } from "./truth.ts";

const SAVE_INTERVAL_MS = 10_000;

interface Checkpoint extends NeighbourProgress {
  isComplete: boolean;
  seconds: number;
}

export interface TruthPlan extends Inputs {
  k: number;
  out: string;
  threads?: number;
}

export interface ComputedTruth extends Truth {
  /** Of the base, counting each row even if a later one has its id. */
  rows: number;
  /** Of all the runs that worked on it. */
  seconds: number;
}

export async function computedTruth(plan: TruthPlan, task: Task): Promise<ComputedTruth> {
  const { base, queries, metric, k, out } = plan;
  const path = join(out, `truth-${keyOf(base.key, queries.vectors, k, metric)}.bin`);
  const saved = await load<Checkpoint>(path, deserialize);
  const { hits, rows, seconds } = saved?.isComplete
    ? saved
    : await compute(plan, path, saved, task);
  const { ids, distances } = hits;
  return { count: queries.count, width: ids.length / queries.count, ids, distances, rows, seconds };
}

async function compute(
  { base, queries, metric, k, threads }: TruthPlan,
  path: string,
  from: Checkpoint | undefined,
  { signal, onProgress }: Task,
): Promise<Checkpoint> {
  const options = {
    k: Math.min(k + TIE_MARGIN, MAX_K),
    metric,
    rows: base.rows,
    threads,
    from,
    signal,
  };
  const startMs = performance.now();
  let [latest, savedMs] = [from, startMs];
  try {
    await withBase(base, async (file) => {
      for await (const progress of streamNeighbours(file, queries, options)) {
        const nowMs = performance.now();
        latest = {
          ...progress,
          isComplete: false,
          seconds: (from?.seconds ?? 0) + (nowMs - startMs) / 1000,
        };
        onProgress?.({
          step: "truth",
          done: progress.rows,
          total: base.rows ?? file.rowCount,
          unit: "rows",
        });
        if (nowMs - savedMs < SAVE_INTERVAL_MS) continue;
        await save(path, serialize(latest));
        savedMs = nowMs;
      }
    });
    if (!latest || latest.rows < (base.rows ?? 1)) {
      throw invalid(
        `${base.name} has only ${latest?.rows ?? 0} rows; lower --rows, or give a larger file`,
      );
    }
    latest = { ...latest, isComplete: true };
    return latest;
  } finally {
    if (latest) await save(path, serialize(latest));
  }
}
