import { createHash } from "node:crypto";

/** Numbers that follow from a seed, so that a build can be repeated. */
export class SeededRandom {
  #state: number;

  /** Any different list of numbers starts an unrelated stream. */
  constructor(...seed: number[]) {
    this.#state = createHash("sha256").update(seed.join()).digest().readUInt32LE();
  }

  /** In [0, 1): a Weyl sequence through MurmurHash3's finalizer. */
  next(): number {
    this.#state = (this.#state + 0x9e3779b9) | 0;
    let mixed = Math.imul(this.#state ^ (this.#state >>> 16), 0x85ebca6b);
    mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
    return ((mixed ^ (mixed >>> 16)) >>> 0) / 2 ** 32;
  }

  below(limit: number): number {
    return Math.floor(this.next() * limit);
  }

  /** The numbers below `count`, in random order. */
  shuffled(count: number): Uint32Array {
    const order = new Uint32Array(count);
    for (let next = 1; next < count; next++) {
      const place = this.below(next + 1);
      order[next] = order[place] ?? 0;
      order[place] = next;
    }
    return order;
  }
}
