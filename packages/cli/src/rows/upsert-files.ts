import {
  type Collection,
  type CollectionInfo,
  type Database,
  describeRowLength,
  invalid,
  isLocalInput,
  type NewRows,
  type RowBatch,
  rowLengthOf,
  show,
  type TaskOptions,
  throwIfCancelled,
  unpackAttributes,
} from "@nearfield/common";
import { openVectorFile, type ReadOptions, toFloat32, type VectorFile } from "@nearfield/formats";
import type { RowFlags } from "../column-options.ts";
import { namingItems } from "../naming-items.ts";

/** Half of what one request may be, which leaves room for however it is encoded. */
const MAX_UPSERT_BYTES = 32 * 2 ** 20;
const BATCH_ROWS = 4096;

export interface UpsertResult {
  /** Read from the files. */
  rows: number;
  snapshot: string;
  warnings: string[];
}

interface FileBatch extends RowBatch {
  path: string;
  firstRow: number;
}

interface Input {
  /** Absent when there is too much for one upsert. */
  batches?: FileBatch[];
  warnings: string[];
}

/** All or nothing: one upsert if the rows fit in one, and otherwise an import that appends them. */
export async function upsertFiles(
  db: Database,
  name: string,
  paths: readonly string[],
  flags: RowFlags & TaskOptions,
): Promise<UpsertResult> {
  const collection = await db.collection(name);
  const info = await collection.info();
  const { idColumn, vectorColumn, signal, onProgress } = flags;
  const options = { idColumn, vectorColumn, idType: info.idType };
  const knownTypes = Object.fromEntries(info.attributes.map(({ name, type }) => [name, type]));
  const attributeTypes = { ...knownTypes, ...flags.attributeType };

  const { batches, warnings } = await readInput(
    paths,
    info,
    { ...options, attributeTypes },
    signal,
  );
  if (batches === undefined) {
    const result = await db.import(name, paths, { ...options, attributeTypes, signal, onProgress });
    return { rows: result.rows, snapshot: result.info.snapshot, warnings: result.warnings };
  }
  const rows = batches.reduce((sum, { count }) => sum + count, 0);
  const snapshot = rows === 0 ? info.snapshot : await upsertBatches(collection, batches, signal);
  return { rows, snapshot, warnings };
}

/** Opens every file even after there is too much, since an import would number rows without ids. */
async function readInput(
  paths: readonly string[],
  info: CollectionInfo,
  options: ReadOptions,
  signal?: AbortSignal,
): Promise<Input> {
  const batches: FileBatch[] = [];
  const warnings: string[] = [];
  let bytes = 0;
  for (const path of paths) {
    if (!isLocalInput(path)) {
      throw invalid(`upsert reads local files; for ${path}, use import, which also replaces by id`);
    }
    const file = await openVectorFile(path, options);
    try {
      warnings.push(...checkFile(file, info));
      let firstRow = 0;
      for await (const batch of file.batches(BATCH_ROWS)) {
        throwIfCancelled(signal);
        bytes += sizeOf(batch);
        if (bytes > MAX_UPSERT_BYTES) break;
        batches.push({ ...batch, path, firstRow });
        firstRow += batch.count;
      }
    } finally {
      await file.close();
    }
  }
  return { batches: bytes > MAX_UPSERT_BYTES ? undefined : batches, warnings };
}

/** Returns the warnings. */
function checkFile(
  { name, dimension, idType, otherColumns }: VectorFile,
  info: CollectionInfo,
): string[] {
  if (dimension === 0) return [`${name} has no rows`];
  if (idType === undefined) {
    throw invalid(
      `${name} has no ids; name their column with --id-column, or append the rows with import`,
    );
  }
  if (dimension !== rowLengthOf(info)) {
    throw invalid(
      `${name} has dimension ${dimension}, but collection "${info.name}" has ${describeRowLength(info)}`,
    );
  }
  if (otherColumns.length === 0) return [];
  return [
    `${name}: left out the columns that no attribute can hold: ${otherColumns.map(show).join(", ")}`,
  ];
}

/** At most, as vectors may have to be widened to float32. */
function sizeOf({ count, vectors, ids, attributes = [] }: RowBatch): number {
  let bytes = 4 * vectors.length + 8 * count;
  if (Array.isArray(ids)) bytes += Buffer.byteLength(ids.join(""));
  for (const { tags, values, text } of attributes)
    bytes += tags.length + values.byteLength + text.length;
  return bytes;
}

async function upsertBatches(
  collection: Collection,
  batches: readonly FileBatch[],
  signal?: AbortSignal,
): Promise<string> {
  const rows: NewRows = {
    ids: batches.flatMap(({ ids = [] }) => [...ids]),
    vectors: joinVectors(batches.map(({ vectors }) => vectors)),
    attributes: batches.flatMap(({ attributes = [], count }) =>
      unpackAttributes(attributes, count),
    ),
  };
  const nameOf = (index: number) => {
    let start = 0;
    for (const { path, firstRow, count } of batches) {
      if (index < start + count) return `${path}: row ${firstRow + index - start}`;
      start += count;
    }
    return `row ${index}`;
  };
  return (await namingItems("row", nameOf, () => collection.upsert(rows, { signal }))).snapshot;
}

/** Bytes stay bytes when all the vectors are. */
function joinVectors(parts: readonly RowBatch["vectors"][]): NewRows["vectors"] {
  const byteType = [Uint8Array, Int8Array].find((type) =>
    parts.every((part) => part instanceof type),
  );
  const length = parts.reduce((sum, part) => sum + part.length, 0);
  const joined = byteType ? new byteType(length) : new Float32Array(length);
  let filled = 0;
  for (const part of parts) {
    joined.set(byteType ? part : toFloat32(part), filled);
    filled += part.length;
  }
  return joined;
}
