// The vectors that a benchmark indexes, read where they are.

import { stat } from "node:fs/promises";
import { resolve } from "node:path";
import { type Collection, invalid, isLocalInput, type Metric, type Row } from "@nearfield/common";
import { openVectors } from "@nearfield/engine";
import { toFloat32, type VectorFile } from "@nearfield/formats";
import { keyOf } from "./saved.ts";

const SAMPLES = 16;
const SAMPLE_ROWS = 16;
const READS_AT_ONCE = 32;

export interface Base {
  name: string;
  /** Only this many rows, from the start. */
  rows?: number;
  dimension: number;
  metric?: Metric;
  /** Changes with the rows, as far as a file's size and time and a sample of it can tell. */
  key: string;
}

export async function withBase<T>(
  { name, rows }: Pick<Base, "name" | "rows">,
  use: (file: VectorFile) => Promise<T>,
): Promise<T> {
  const file = await openVectors(name, { attributes: false, rowsNeeded: rows });
  try {
    return await use(file);
  } finally {
    await file.close();
  }
}

export function describeBase(name: string, rows?: number): Promise<Base> {
  return withBase({ name, rows }, async (file) => {
    const { dimension, metric, rowCount } = file;
    if (rowCount === 0 || dimension === 0)
      throw invalid(`${name} has no rows; give a file with at least one`);
    if (rows !== undefined && rowCount !== undefined && rowCount < rows) {
      throw invalid(
        `${name} has ${rowCount} rows, but ${rows} are wanted; lower --rows, or give a larger file`,
      );
    }
    const stats = isLocalInput(name) ? await stat(name) : undefined;
    const place = stats ? [resolve(name), stats.size, stats.mtimeMs] : name;
    const key = keyOf(place, rows ?? rowCount, dimension, ...(await sampleOf(file, rows)));
    return { name, rows, dimension, metric, key };
  });
}

async function sampleOf(file: VectorFile, rows = file.rowCount ?? 0): Promise<ArrayBufferView[]> {
  const { readRows } = file;
  if (!readRows) {
    for await (const { vectors } of file.batches(SAMPLE_ROWS)) return [vectors];
    return [];
  }
  const count = Math.min(SAMPLE_ROWS, rows);
  const samples: ArrayBufferView[] = [];
  for (let sample = 0; sample < SAMPLES; sample++) {
    const start = Math.floor(((rows - count) * sample) / (SAMPLES - 1));
    samples.push((await readRows(start, count)).vectors);
  }
  return samples;
}

/** `Collection.get` from the file, which has the vectors that a codes-only collection has dropped. */
export function rowGetter({ readRows }: VectorFile, rows: number): Collection["get"] | undefined {
  if (!readRows) return undefined;
  const getOne = async (id: bigint): Promise<Row | undefined> => {
    if (id >= rows) return undefined;
    const { vectors } = await readRows(Number(id), 1);
    return { id, vector: toFloat32(vectors) };
  };
  return async (ids) => {
    const found: (Row | undefined)[] = [];
    for (let start = 0; start < ids.length; start += READS_AT_ONCE) {
      const some = ids.slice(start, start + READS_AT_ONCE);
      found.push(...(await Promise.all(some.map((id) => getOne(BigInt(id))))));
    }
    return found;
  };
}
