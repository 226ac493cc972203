/** A map of bounded size that drops what was used longest ago. */
export class RecentMap<Key, Value> {
  readonly #entries = new Map<Key, Value>();

  constructor(
    private readonly most: number,
    private readonly onDrop?: (value: Value) => void,
  ) {}

  /** The value under a key, made first if there is none. */
  take(key: Key, make: () => Value): Value {
    const value = this.#entries.has(key) ? (this.#entries.get(key) as Value) : make();
    this.#entries.delete(key);
    this.#entries.set(key, value);
    for (const oldest of this.#entries.keys()) {
      if (this.#entries.size <= this.most) break;
      this.delete(oldest);
    }
    return value;
  }

  /** Does not count as a use. */
  peek(key: Key): Value | undefined {
    return this.#entries.get(key);
  }

  keys(): Key[] {
    return [...this.#entries.keys()];
  }

  clear(): void {
    for (const key of this.keys()) this.delete(key);
  }

  delete(key: Key): void {
    const value = this.#entries.get(key);
    if (this.#entries.delete(key)) this.onDrop?.(value as Value);
  }
}
