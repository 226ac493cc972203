import { OverloadError } from "@nearfield/common";
import type { Metrics } from "./metrics.ts";

export interface AdmissionLimits {
  requests: number;
  /** Of the requests and of their expected answers. */
  bytes: number;
}

/** Refuses work beyond a limit, since a queue without bound only turns overload into latency. */
export class Admission {
  #requests = 0;
  #bytes = 0;
  readonly #refused;

  /** `who` starts a sentence: "this searcher". */
  constructor(
    private readonly who: string,
    private readonly limits: AdmissionLimits,
    metrics: Metrics,
  ) {
    metrics.gauge("admitted_requests", "Requests under way", () => this.#requests);
    metrics.gauge("admitted_ratio", "Those, or their bytes, over the limit", () =>
      Math.max(this.#requests / limits.requests, this.#bytes / limits.bytes),
    );
    this.#refused = metrics.counter("overload_refusals_total", "Requests refused at the limit");
  }

  /**
   * A request is never too large to be the only one. One that comes in pieces calls `grow` with the
   * bytes of each, which throws when there is no room for them.
   */
  async admit<T>(bytes: number, work: (grow: (bytes: number) => void) => Promise<T>): Promise<T> {
    const { who, limits } = this;
    if (this.#requests >= limits.requests) {
      this.#refused.inc();
      throw new OverloadError(
        `${who} has ${this.#requests} requests under way, which is its limit; try again`,
      );
    }
    let held = 0;
    const grow = (more: number): void => {
      if (this.#requests > 1 && this.#bytes + more > limits.bytes) {
        this.#refused.inc();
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
