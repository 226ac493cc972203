import { createHash } from "node:crypto";

/** Random numbers that follow from a seed. */
export class Draws {
  #drawn = 0;

  constructor(private readonly seed: string) {}

  /** In [0, 1). */
  next(): number {
    const digest = createHash("sha256")
      .update(`${this.seed},${this.#drawn++}`)
      .digest();
    return digest.readUInt32LE() / 2 ** 32;
  }

  below(limit: number): number {
    return Math.floor(this.next() * limit);
  }

  oneOf<T>(items: readonly T[]): T | undefined {
    return items[this.below(items.length)];
  }
}
