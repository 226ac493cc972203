import { NearfieldError } from "./error.ts";

/** Counts a database's calls under way, so that closing can wait for them. */
export class OpenCalls {
  #count = 0;
  #onIdle?: () => void;
  #closing?: Promise<void>;

  constructor(private readonly owner = "the database") {}

  get count(): number {
    return this.#count;
  }

  get isClosed(): boolean {
    return this.#closing !== undefined;
  }

  /** Runs a public call, unless its owner is closed. */
  async run<T>(work: () => Promise<T>): Promise<T> {
    if (this.#closing) throw new NearfieldError("failed_precondition", `${this.owner} is closed`);
    this.#count++;
    try {
      return await work();
    } finally {
      if (--this.#count === 0) this.#onIdle?.();
    }
  }

  /** Refuses new calls, and calls `release` once, when the last has ended. */
  close(release: () => void | Promise<void>): Promise<void> {
    this.#closing ??= new Promise<void>((resolve) => {
      this.#onIdle = resolve;
      if (this.#count === 0) resolve();
    }).then(release);
    return this.#closing;
  }
}
