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

  /** A request is never too large to be the only one. */
  async admit<T>(bytes: number, work: () => Promise<T>): Promise<T> {
    const { who, limits } = this;
    if (this.#requests >= limits.requests) {
      throw new OverloadError(
        `${who} has ${this.#requests} requests under way, which is its limit; try again`,
      );
    }
    if (this.#requests > 0 && this.#bytes + bytes > limits.bytes) {
      throw new OverloadError(
        `${who} has ${this.#bytes} bytes of requests under way, and its limit is ${limits.bytes}; try again`,
      );
    }
    this.#requests++;
    this.#bytes += bytes;
    try {
      return await work();
    } finally {
      this.#requests--;
      this.#bytes -= bytes;
    }
  }
}
