export interface Timed<T> {
  value: T;
  seconds: number;
}

/** Queries sent one at a time, each after the answer to the one before. */
export interface Latency {
  queriesPerSecond: number;
  p50Ms: number;
  p95Ms: number;
  p99Ms: number;
}

export async function timed<T>(work: () => Promise<T>): Promise<Timed<T>> {
  const startMs = performance.now();
  const value = await work();
  return { value, seconds: (performance.now() - startMs) / 1000 };
}

/**
 * Runs every entry once per round and returns the fastest run of each. Taking turns makes a busy
 * spell of the machine fall on all entries alike, and other load can only ever slow a run down.
 */
export async function bestOfInterleaved<Entry, T>(
  entries: readonly Entry[],
  rounds: number,
  run: (entry: Entry) => Promise<Timed<T>>,
): Promise<(Timed<T> & { entry: Entry })[]> {
  const best: (Timed<T> & { entry: Entry })[] = [];
  for (let round = 0; round < rounds; round++) {
    for (const [position, entry] of entries.entries()) {
      const result = await run(entry);
      if (result.seconds < (best[position]?.seconds ?? Number.POSITIVE_INFINITY)) {
        best[position] = { ...result, entry };
      }
    }
  }
  return best;
}

/** Nearest-rank percentiles of a run whose value is the seconds that each query took. */
export function summariseLatency(run: Timed<readonly number[]>): Latency {
  const sorted = Float64Array.from(run.value).sort();
  const percentileMs = (percent: number) =>
    1000 * (sorted[Math.ceil((percent * sorted.length) / 100) - 1] ?? Number.NaN);
  return {
    queriesPerSecond: sorted.length / run.seconds,
    p50Ms: percentileMs(50),
    p95Ms: percentileMs(95),
    p99Ms: percentileMs(99),
  };
}
