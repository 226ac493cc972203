const FNV_PRIME = 0x01000193;
/** Hashes of this many bits are small integers, which V8 does not box. */
const HASH_MASK = 2 ** 30 - 1;

/** Numbers strings of bytes from 0, in the order in which they are first seen. It makes no object for one. */
export class KeyTable {
  /** By hash. A key whose hash is taken has the next free one. */
  readonly #numbers = new Map<number, number>();
  /** Keys are users' data, and must not be able to collide on purpose. No number depends on it. */
  readonly #seed = Math.floor(Math.random() * HASH_MASK);
  readonly #starts = [0];
  #bytes = new Uint8Array(256);

  get size(): number {
    return this.#numbers.size;
  }

  /** The keys, end to end. */
  get bytes(): Uint8Array {
    return this.#bytes.subarray(0, this.startOf(this.size));
  }

  /** Where a key is in `bytes`. It ends where the next one starts. */
  startOf(key: number): number {
    return this.#starts[key] ?? 0;
  }

  numberOf(source: Uint8Array, start: number, length: number): number {
    let hash = this.#seed;
    for (let at = start; at < start + length; at++) {
      hash = Math.imul(hash ^ (source[at] as number), FNV_PRIME);
      hash ^= hash >>> 15;
    }
    for (hash &= HASH_MASK; ; hash = (hash + 1) & HASH_MASK) {
      const key = this.#numbers.get(hash);
      if (key === undefined) return this.#add(hash, source, start, length);
      if (this.#equals(key, source, start, length)) return key;
    }
  }

  #equals(key: number, source: Uint8Array, start: number, length: number): boolean {
    const own = this.startOf(key);
    if (this.startOf(key + 1) - own !== length) return false;
    for (let at = 0; at < length; at++) {
      if (this.#bytes[own + at] !== source[start + at]) return false;
    }
    return true;
  }

  #add(hash: number, source: Uint8Array, start: number, length: number): number {
    const key = this.size;
    const own = this.startOf(key);
    if (own + length > this.#bytes.length) {
      const larger = new Uint8Array(2 * (own + length));
      larger.set(this.#bytes);
      this.#bytes = larger;
    }
    for (let at = 0; at < length; at++) this.#bytes[own + at] = source[start + at] as number;
    this.#starts.push(own + length);
    this.#numbers.set(hash, key);
    return key;
  }
}
