import { bytesOf } from "@nearfield/common";
import type { SegmentSet } from "@nearfield/native";
import type { ObjectStore } from "@nearfield/store";
import { sha256 } from "../catalog/document.ts";
import type { SegmentEntry } from "../catalog/manifest.ts";
import { loadModel, withSegments } from "../catalog/open-index.ts";
import type { TaskContext } from "../environment.ts";
import { readIds, readValue, writeValue } from "./scratch-format.ts";

/** Of the rows that share an id, hides all but the last written, and writes `Deduped`. */
export interface DedupeTask {
  kind: "dedupe";
  output: string;
  modelKey: string;
  /** Each with the key for its new mask. */
  segments: readonly (SegmentEntry & { maskKey: string })[];
  /** How many of them, from the first, are older than the input. */
  older: number;
  /** If given, the ids to hide are these, and the segments are only the older ones. */
  touchedKey?: string;
  /** Ranges of the input that want a list of their replaced rows. */
  ranges: readonly { firstInputRow: number; rows: number; listKey: string }[];
}

export interface Deduped {
  /** Without those that have no live row left. */
  segments: SegmentEntry[];
  /** The indexes of the ranges for which a list was written. */
  rangesWithReplaced: number[];
}

export async function runDedupe(task: DedupeTask, context: TaskContext): Promise<void> {
  const { store } = context;
  const model = await loadModel(context, task.modelKey);
  const masks = await withSegments(context, model, task.segments, (set) =>
    masksOf(set, task, context),
  );

  const masked: SegmentEntry[] = [];
  for (const [index, { maskKey, ...segment }] of task.segments.entries()) {
    const bytes = bytesOf(masks[index] ?? new Uint16Array());
    const hidden = { key: maskKey, sizeBytes: bytes.length, sha256: sha256(bytes) };
    const changed = bytes.length > 0 && hidden.sha256 !== segment.hidden?.sha256;
    if (changed) await store.create(maskKey, bytes);
    masked.push(changed ? { ...segment, hidden } : segment);
  }

  const deduped = await withSegments(
    context,
    model,
    masked,
    async (set): Promise<Deduped> => ({
      segments: masked
        .map((segment, index) => ({ ...segment, ...set.members[index] }))
        .filter((segment) => segment.liveRows > 0),
      rangesWithReplaced:
        task.ranges.length > 0 ? await listReplaced(store, task, await set.hiddenInputRows()) : [],
    }),
  );
  await writeValue(store, task.output, deduped);
}

async function masksOf(
  set: SegmentSet,
  task: DedupeTask,
  { store, signal }: TaskContext,
): Promise<Uint16Array[]> {
  if (!task.touchedKey)
    return set.hideReplaced(
      task.segments.map((_, index) => Number(index >= task.older)),
      { signal },
    );
  const derived = await set.derive({ hideIds: await readIds(store, task.touchedKey) }, { signal });
  return derived.masks().finally(() => derived.close());
}

export function readDeduped(store: ObjectStore, task: DedupeTask): Promise<Deduped> {
  return readValue(store, task.output);
}

async function listReplaced(
  store: ObjectStore,
  { ranges }: DedupeTask,
  inputRows: Float64Array,
): Promise<number[]> {
  inputRows.sort();
  const written: number[] = [];
  let next = 0;
  for (const [index, { firstInputRow, rows, listKey }] of ranges.entries()) {
    const first = next;
    while ((inputRows[next] ?? Number.POSITIVE_INFINITY) < firstInputRow + rows) next++;
    if (next === first) continue;
    await writeValue(
      store,
      listKey,
      Array.from(inputRows.subarray(first, next), (row) => row - firstInputRow),
    );
    written.push(index);
  }
  return written;
}
