import { unlessAborted } from "@nearfield/common";

/** Runs the work that is given under one name in the order given, one piece at a time. */
export class Turns {
  readonly #ends = new Map<string, Promise<unknown>>();

  /** `signal` ends the wait; the work has to watch it too. */
  take<T>(name: string, signal: AbortSignal | undefined, work: () => Promise<T>): Promise<T> {
    const earlier = this.#ends.get(name) ?? Promise.resolve();
    const result = unlessAborted(signal, (resolve) => earlier.then(resolve)).then(work);
    const end = Promise.allSettled([earlier, result]).then(() => {
      if (this.#ends.get(name) === end) this.#ends.delete(name);
    });
    this.#ends.set(name, end);
    return result;
  }
}
