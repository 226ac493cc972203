import { bytesOf, type Id, type IdArray } from "@nearfield/common";
import type { Model, SegmentSet } from "@nearfield/native";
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

const PAGE_IDS = 262_144;

export async function runDedupe(task: DedupeTask, context: TaskContext): Promise<void> {
  const { store } = context;
  const model = await loadModel(context, task.modelKey);
  const masks = await masksOf(task, model, context);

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

/**
 * Places in the input order only the rows of one build, so the older segments, which come from many,
 * are never compared with each other. They only lose the ids that are new.
 */
async function masksOf(
  { segments, older, touchedKey }: DedupeTask,
  model: Model,
  context: TaskContext,
): Promise<Uint16Array[]> {
  const { store, signal } = context;
  const masksOfOlder = (lists: Iterable<IdArray> | AsyncIterable<IdArray>) =>
    withSegments(context, model, segments.slice(0, older), async (whole) => {
      let set = await whole.derive({});
      try {
        for await (const hideIds of lists) {
          const before = set;
          set = await before.derive({ hideIds }, { signal });
          before.close();
        }
        return await set.masks();
      } finally {
        set.close();
      }
    });
  if (touchedKey) return masksOfOlder([await readIds(store, touchedKey)]);
  return withSegments(context, model, segments.slice(older), async (added) => [
    ...(older > 0 ? await masksOfOlder(idsOf(added, signal)) : []),
    ...(await added.hideReplaced(
      added.members.map(() => 0),
      { signal },
    )),
  ]);
}

async function* idsOf(set: SegmentSet, signal?: AbortSignal): AsyncGenerator<IdArray> {
  const query = { limit: PAGE_IDS, vectors: false, attributes: false };
  let afterId: Id | undefined;
  do {
    const { ids } = await set.selectRows({ ...query, afterId }, { signal });
    yield ids;
    afterId = ids[PAGE_IDS - 1];
  } while (afterId !== undefined);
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
