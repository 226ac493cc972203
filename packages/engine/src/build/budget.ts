/** What bounds a build's memory, whatever the size of its input. */
export interface BuildBudget {
  /** The vectors that one map task reads. In a very large build it is up to four times this. */
  rangeBytes: number;
  /** What a segment aims at. A reduce task holds three times this, or five if rows are only codes. */
  segmentBytes: number;
  /** The training sample, as float32. Training holds up to twice this. */
  sampleBytes: number;
}

const MIB = 2 ** 20;

export const DEFAULT_BUDGET: BuildBudget = {
  rangeBytes: 32 * MIB,
  segmentBytes: 96 * MIB,
  sampleBytes: 320 * MIB,
};

/** A query searches the graph or tree of every segment, at a cost that hardly depends on its size. */
const STRUCTURE_SEGMENT_FACTOR = 12;

export function segmentBytesFor(budget: BuildBudget, traits: { structureBytes: number }): number {
  return budget.segmentBytes * (traits.structureBytes > 0 ? STRUCTURE_SEGMENT_FACTOR : 1);
}

/** A narrow vector counts as 128 bytes, for the ids and offsets that go with it. */
export function rowsPerRange(rangeBytes: number, rowBytes: number): number {
  return Math.max(1, Math.floor(rangeBytes / Math.max(rowBytes, 128)));
}

/** Cuts a series into as few groups of at most `most` as it can. A larger item is a group of its own. */
export function groupBySize<T>(
  items: readonly T[],
  most: number,
  sizeOf: (item: T) => number,
): T[][] {
  const groups: T[][] = [];
  let room = Number.NEGATIVE_INFINITY;
  for (const item of items) {
    if (sizeOf(item) > room) {
      groups.push([]);
      room = most;
    }
    groups.at(-1)?.push(item);
    room -= sizeOf(item);
  }
  return groups;
}
