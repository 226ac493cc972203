import { type BatchOptions, toNearfieldError } from "@nearfield/common";
import type { PinnedCollection } from "@nearfield/engine";
import {
  type Caller,
  LATENCY_BUCKETS,
  type Metrics,
  type ServiceConfig,
  slowQueryMsOf,
  throttled,
} from "@nearfield/rpc";
import { SearchHistory } from "./search-history.ts";

/** Bounds the number of time series. */
export const MOST_LABELLED_COLLECTIONS = 200;
/** No collection can have this name. */
export const OTHER_COLLECTIONS = "(other)";
const MOST_FILTER_CHARACTERS = 300;

export interface EndedSearch {
  caller: Caller;
  queries: number;
  options: BatchOptions;
  tookMs: number;
  pinned: PinnedCollection;
  error?: unknown;
}

/** Told of each search of a collection that exists, so that no client can make up labels. */
export class SearchLog {
  /** Only kept for a console. */
  readonly history?: SearchHistory;

  readonly #labelled = new Set<string>();
  readonly #slowMs: number;
  readonly #seconds;
  readonly #queries;
  readonly #slow;
  readonly #warn;

  constructor(config: ServiceConfig, metrics: Metrics) {
    const labels = ["collection"] as const;
    this.#seconds = metrics.histogram(
      "search_duration_seconds",
      "How long search calls took",
      labels,
      LATENCY_BUCKETS,
    );
    this.#queries = metrics.counter(
      "search_queries_total",
      "Query vectors that were answered",
      labels,
    );
    this.#slow = metrics.counter("search_slow_total", "Search calls that reached --slow-query");
    this.#slowMs = slowQueryMsOf(config);
    this.#warn = throttled(config.log);
    if (config.consoleListen) this.history = new SearchHistory();
  }

  add(search: EndedSearch): void {
    const { pinned, queries, tookMs, error } = search;
    const collection = this.#labelOf(pinned.shape.name);
    this.#seconds.observe({ collection }, tookMs / 1000);
    if (!error) this.#queries.inc({ collection }, queries);
    this.history?.add(collection, error ? 0 : queries, tookMs, () =>
      collection === OTHER_COLLECTIONS ? undefined : pinned.measuredRecall,
    );
    if (tookMs < this.#slowMs) return;
    this.#slow.inc();
    this.#warn(describe(search), "slow query");
  }

  #labelOf(collection: string): string {
    if (this.#labelled.size < MOST_LABELLED_COLLECTIONS) this.#labelled.add(collection);
    return this.#labelled.has(collection) ? collection : OTHER_COLLECTIONS;
  }
}

function describe({ caller, queries, options, tookMs, pinned, error }: EndedSearch): object {
  const { k, radius, recall, exact, params, filter } = options;
  const { name, manifest, entries } = pinned.snapshot;
  return {
    requestId: caller.requestId,
    key: caller.key?.name,
    collection: name,
    tookMs: Math.round(tookMs),
    code: error ? toNearfieldError(error).code.toUpperCase() : "OK",
    ...{ queries, ...(radius === undefined ? { k } : { radius }), recall, exact },
    params: error ? undefined : params,
    filter: filter && withoutValues(filter),
    index: manifest.model?.spec,
    segments: manifest.segments.length,
    logEntries: entries.length,
  };
}

/** A filter's values are users' data. */
function withoutValues(filter: string): string {
  const values = /'[^']*(?:''[^']*)*'?|(?<![\w"])[-+]?\.?\d[\w.+-]*/g;
  return filter.slice(0, MOST_FILTER_CHARACTERS).replace(values, "?");
}
