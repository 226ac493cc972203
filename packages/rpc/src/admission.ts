import { OverloadError } from "@nearfield/common";

export interface AdmissionLimits {
  requests: number;
  /** Of the requests and of their expected answers. */
  bytes: number;
}

/** Refuses work beyond a limit, since a queue without bound only turns overload into latency. */
export class Admission {
  #requests = 0;
  #bytes = 0;

  /** `who` starts a sentence: "this searcher". */
  constructor(
    private readonly who: string,
    private readonly limits: AdmissionLimits,
  ) {}

  /**
   * A request is never too large to be the only one. One that comes in pieces calls `grow` with the
   * bytes of each, which throws when there is no room for them.
   */
  async admit<T>(bytes: number, work: (grow: (bytes: number) => void) => Promise<T>): Promise<T> {
    const { who, limits } = this;
    if (this.#requests >= limits.requests) {
      throw new OverloadError(
        `${who} has ${this.#requests} requests under way, which is its limit; try again`,
      );
    }
    let held = 0;
    const grow = (more: number): void => {
      if (this.#requests > 1 && this.#bytes + more > limits.bytes) {
        throw new OverloadError(
          `${who} has ${this.#bytes} bytes of requests under way, and its limit is ${limits.bytes}; try again`,
        );
      }
      held += more;
      this.#bytes += more;
    };
    this.#requests++;
    try {
      grow(bytes);
      return await work(grow);
    } finally {
      this.#requests--;
      this.#bytes -= held;
    }
  }
}
