import { loadModel, type SegmentLocation, withSegments } from "../catalog/open-index.ts";
import type { TaskContext } from "../environment.ts";
import { type SegmentTask, writeSegment } from "./reduce-task.ts";

/** Merges the live rows of some segments, in a range of cells, into one. It encodes nothing. */
export interface CompactTask extends SegmentTask {
  kind: "compact";
  sources: readonly SegmentLocation[];
  firstCell: number;
  endCell: number;
}

export async function runCompact(task: CompactTask, context: TaskContext): Promise<void> {
  const { firstCell, endCell } = task;
  const model = await loadModel(context, task.modelKey);
  const merged = await withSegments(context, model, task.sources, (set) =>
    set.mergeSegments({ firstCell, endCell }, { signal: context.signal }),
  );
  await writeSegment(context.store, task, merged);
}
