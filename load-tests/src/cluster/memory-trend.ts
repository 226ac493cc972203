const ALLOWED_SHARE = 0.1;
const ALLOWED_BYTES = 16 * 2 ** 20;

export interface MemoryTrend {
  /** The median of each third of the samples. */
  thirdsBytes: [number, number, number];
  /** From the middle third to the last, in either direction, over what is allowed: flat up to 1. */
  drift: number;
}

function median(values: readonly number[]): number {
  return Float64Array.from(values).sort()[Math.floor(values.length / 2)] ?? Number.NaN;
}

/** The first third is left out of the verdict, since heaps and caches are still filling then. */
export function memoryTrend(samplesBytes: readonly number[]): MemoryTrend {
  const edge = (thirds: number) => Math.round((thirds * samplesBytes.length) / 3);
  const third = (index: number) => median(samplesBytes.slice(edge(index), edge(index + 1)));
  const [middle, last] = [third(1), third(2)];
  return {
    thirdsBytes: [third(0), middle, last],
    drift: Math.abs(last - middle) / Math.max(ALLOWED_SHARE * middle, ALLOWED_BYTES),
  };
}
