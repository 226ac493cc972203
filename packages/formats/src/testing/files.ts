import { fileURLToPath } from "node:url";
import { type Attributes, type Id, NearfieldError, unpackAttributes } from "@nearfield/common";
import { expect } from "vitest";
import { toFloat32 } from "../float16.ts";
import type { ByteSource } from "../io/byte-source.ts";
import { openVectorFile } from "../open.ts";
import type { ReadOptions } from "../vector-file.ts";

export const SEEDED = { seed: 20_261_220, numRuns: 60 };

/** The rows of most fixtures. */
export const FIXTURE_ROWS = [
  [1, 2, 3],
  [4, 5, 6],
  [7, 8, 9],
  [10, 11, 12],
];

export function fixture(name: string): string {
  return fileURLToPath(new URL(`../../fixtures/${name}`, import.meta.url));
}

export function memoryFile(
  name: string,
  content: string | Uint8Array,
): ByteSource & { closed: boolean } {
  const bytes = Buffer.from(content);
  return {
    name,
    sizeBytes: bytes.length,
    closed: false,
    read: async (offset, length) => new Uint8Array(bytes.subarray(offset, offset + length)),
    async close() {
      this.closed = true;
    },
  };
}

/** Reads a file in batches, and checks what every file promises about them. */
export async function readAll(source: string | ByteSource, options?: ReadOptions, maxRows = 3) {
  const file = await openVectorFile(source, options);
  try {
    const batches = [];
    for await (const batch of file.batches(maxRows)) batches.push(batch);

    const rows: number[][] = [];
    const ids: Id[] = [];
    const attributes: Attributes[] = [];
    for (const { count, dimension, vectors, ids: batchIds, attributes: columns = [] } of batches) {
      expect(count).toBeLessThanOrEqual(maxRows);
      expect(vectors.length).toBe(count * file.dimension);
      const floats = toFloat32(vectors);
      for (let row = 0; row < count; row++)
        rows.push([...floats.subarray(row * dimension, (row + 1) * dimension)]);
      for (const { tags, values } of columns)
        expect([tags.length, values.length]).toEqual([count, count]);
      attributes.push(...unpackAttributes(columns, count));
      ids.push(...(batchIds ?? []));
    }
    expect(file.rowCount ?? rows.length).toBe(rows.length);
    expect(file.fractionRead()).toBe(1);
    return { ...file, rows, attributes, ids: file.idType === undefined ? undefined : ids };
  } finally {
    await file.close();
  }
}

/** The message with which `reading` is refused, which must be one printable line. */
export async function refusal(reading: Promise<unknown>): Promise<string> {
  const error = await reading.then(
    () => undefined,
    (thrown: unknown) => thrown,
  );
  if (!(error instanceof NearfieldError)) throw error ?? new Error("it was not refused");
  expect(error.code).toBe("invalid_argument");
  expect(error.message).toMatch(/^\P{Cc}{1,500}$/u);
  return error.message;
}
