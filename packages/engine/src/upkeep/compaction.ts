// Which segments are worth merging, and into what.

import type { Model } from "@nearfield/native";
import { groupBySize, segmentBytesFor } from "../build/budget.ts";
import { type BuildWork, runTogether } from "../build/builder.ts";
import type { CompactTask } from "../build/compact-task.ts";
import { readSegmentOutlines } from "../build/reduce-task.ts";
import { liveRowsOf, type Manifest, type SegmentEntry } from "../catalog/manifest.ts";
import { loadModelOf } from "../catalog/open-index.ts";

/** When to compact. A shard is rewritten for a share of dead rows, or of rows in loose segments. */
export interface Tolerance {
  deadShare: number;
  looseShare: number;
  /** Short of that, this many small loose segments are merged with each other. */
  looseSegments: number;
}

/** Every segment that shares a cell costs each query that visits it a short scan of its own. */
export const WHILE_BUSY: Tolerance = { deadShare: 0.25, looseShare: 0.2, looseSegments: 6 };
export const WHEN_IDLE: Tolerance = { deadShare: 0.05, looseShare: 0.03, looseSegments: 2 };
export const NONE: Tolerance = { deadShare: 0, looseShare: 0, looseSegments: 2 };

export interface Merge {
  /** The shard that the result belongs to. */
  shard: number;
  sources: SegmentEntry[];
  /** Whether the result is still loose. */
  isMinor: boolean;
}

export function mergesDue(
  { settings, segments }: Manifest,
  tolerance: Tolerance,
  segmentBytes: number,
): Merge[] {
  const byShard = Array.from({ length: settings.shards }, (): SegmentEntry[] => []);
  for (const segment of segments) byShard[segment.shard]?.push(segment);
  return byShard.flatMap((all, shard): Merge[] => {
    const live = liveRowsOf(all);
    const dead = all.reduce((rows, segment) => rows + segment.rows, 0) - live;
    const loose = all.filter((segment) => segment.loose);
    if (dead > tolerance.deadShare * live || liveRowsOf(loose) > tolerance.looseShare * live) {
      return [{ shard, sources: all, isMinor: false }];
    }
    const small = loose.filter(({ sizeBytes }) => sizeBytes < segmentBytes / 4);
    // Few enough to make one segment, so that merging them again is not due at once.
    const [sources = []] = groupBySize(small, segmentBytes, ({ sizeBytes }) => sizeBytes);
    return sources.length >= Math.min(tolerance.looseSegments, 4) &&
      small.length >= tolerance.looseSegments
      ? [{ shard, sources, isMinor: true }]
      : [];
  });
}

/** Gives the manifest with the merges done. Its `settings.shards` may be other than the sources'. */
export async function compact(
  work: BuildWork,
  manifest: Manifest,
  merges: readonly Merge[],
): Promise<Manifest> {
  if (merges.length === 0) return manifest;
  const { keys, store, budget } = work;
  const model = await loadModelOf(work, manifest);
  const segmentBytes = segmentBytesFor(budget, model.traits);
  const tasks = merges
    .flatMap((merge) => partsOf(merge, model, manifest.settings.shards, segmentBytes))
    .map(
      (part, index): CompactTask => ({
        ...part,
        kind: "compact",
        output: keys.outlineOfSegment(index),
        segmentKey: keys.segment(index),
        modelKey: manifest.model?.key ?? "",
      }),
    );
  await runTogether(work, tasks, { step: "compact", unit: "steps", sizes: tasks.map(() => 1) });
  const made = await readSegmentOutlines(store, tasks);
  const merged = new Set(merges.flatMap(({ sources }) => sources));
  const kept = manifest.segments.filter((segment) => !merged.has(segment));
  return { ...manifest, segments: [...kept, ...made.map(({ entry }) => entry)] };
}

type Part = Pick<CompactTask, "shard" | "loose" | "sources" | "firstCell" | "endCell">;

/** Cuts a merge into ranges of cells, and a range that has too much, as one cell may, by its sources. */
function partsOf(
  { shard, sources, isMinor }: Merge,
  model: Model,
  shards: number,
  segmentBytes: number,
): Part[] {
  const hasCells = model.traits.cellCount > 1;
  const shardEnds = model.splitCells(shards);
  const bytesIn =
    (firstCell: number, endCell: number) =>
    (segment: SegmentEntry): number => {
      const overlap =
        Math.min(endCell, segment.lastCell + 1) - Math.max(firstCell, segment.firstCell);
      const share = Math.max(0, overlap) / (segment.lastCell + 1 - segment.firstCell);
      return (share * segment.sizeBytes * segment.liveRows) / segment.rows;
    };
  const inShard = hasCells
    ? bytesIn(shardEnds[shard - 1] ?? 0, shardEnds[shard] ?? 0)
    : bytesIn(0, 1);
  const totalBytes = sources.reduce((bytes, segment) => bytes + inShard(segment), 0);
  const count = hasCells && !isMinor ? Math.max(1, Math.ceil(totalBytes / segmentBytes)) : 1;
  const ends = model.splitCells(shards * count);

  return Array.from({ length: count }, (_, index) => shard * count + index).flatMap((range) => {
    const [firstCell = 0, endCell = 0] = hasCells ? [ends[range - 1], ends[range]] : [0, 1];
    const sizeOf = bytesIn(firstCell, endCell);
    return groupBySize(
      sources.filter((segment) => sizeOf(segment) > 0),
      1.5 * segmentBytes,
      sizeOf,
    ).map((group) => ({
      shard,
      loose: isMinor,
      firstCell,
      endCell,
      sources: group.map(({ key, hidden }) => ({ key, hidden })),
    }));
  });
}
