import type { ErrorCode } from "@nearfield/common";
import type { internal } from "@nearfield/proto";
import {
  LATENCY_BUCKETS,
  type Metrics,
  type ServiceConfig,
  slowQueryMsOf,
  throttled,
} from "@nearfield/rpc";

/** Of a batch's, which can have hundreds. */
const MOST_WARNED_IDS = 16;

/** Counts and times what coordinators ask, and logs it under the ids of their clients' requests. */
export class RequestLog {
  readonly #total;
  readonly #seconds;
  readonly #warn;

  constructor(
    private readonly config: ServiceConfig,
    metrics: Metrics,
  ) {
    this.#total = metrics.counter(
      "searcher_requests_total",
      "Requests of coordinators that have ended",
      ["kind", "code"],
    );
    this.#seconds = metrics.histogram(
      "searcher_request_duration_seconds",
      "How long they took",
      ["kind"],
      LATENCY_BUCKETS,
    );
    this.#warn = throttled(config.log);
  }

  ended(
    { request, requestIds }: internal.ExchangeRequest,
    tookMs: number,
    error?: { code: ErrorCode; message: string },
  ): void {
    if (!request || request.$case === "ping" || request.$case === "cancel") return;
    const kind = request.$case;
    const code = error?.code.toUpperCase() ?? "OK";
    this.#total.inc({ kind, code });
    this.#seconds.observe({ kind }, tookMs / 1000);

    const hasFailed = error && !["cancelled", "invalid_argument"].includes(error.code);
    const isSlow = kind !== "warm" && tookMs >= slowQueryMsOf(this.config);
    if (!hasFailed && !isSlow && !this.config.log.isLevelEnabled("debug")) return;
    const { value } = request;
    const { collection, shards } = ("collection" in value ? value : value.shards) ?? {};
    const fields = {
      kind,
      collection,
      shards,
      code,
      tookMs: Math.round(tookMs),
      cause: error?.message,
    };
    if (!hasFailed && !isSlow) this.config.log.debug({ ...fields, requestIds }, "request ended");
    else
      this.#warn(
        { ...fields, requestIds: requestIds.slice(0, MOST_WARNED_IDS) },
        hasFailed ? "request failed" : "slow request",
      );
  }
}
