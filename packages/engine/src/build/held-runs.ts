import type { ByteRange } from "@nearfield/store";

/** Where map tasks leave their runs. */
export interface RunStore {
  create(key: string, parts: readonly Uint8Array[]): Promise<unknown>;
  /** The range lies within one part. */
  read(key: string, range: ByteRange): Promise<Uint8Array>;
}

/**
 * The runs of a small build whose tasks are all in this process. Storing them would double what the
 * build writes, to save a few seconds after a crash.
 */
export class HeldRuns implements RunStore {
  readonly #runs = new Map<string, readonly Uint8Array[]>();

  async create(key: string, parts: readonly Uint8Array[]): Promise<void> {
    this.#runs.set(key, parts);
  }

  async read(key: string, { offset, length }: ByteRange): Promise<Uint8Array> {
    let start = offset;
    for (const part of this.#runs.get(key) ?? []) {
      if (start < part.length) return part.subarray(start, start + length);
      start -= part.length;
    }
    throw new RangeError(`the run ${key} has no byte ${offset}`);
  }
}
