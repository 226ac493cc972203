import { toNearfieldError } from "@nearfield/common";
import { createEnvironment, describeMachine, type Environment } from "@nearfield/engine";
import { LATENCY_BUCKETS, type Metrics, type ServiceConfig } from "@nearfield/rpc";
import { type CacheMeter, type ObjectStore, openStore } from "@nearfield/store";

/** A service's store, cache and threads, with their metrics. */
export async function openEnvironment(
  config: ServiceConfig,
  metrics: Metrics,
): Promise<Environment> {
  const environment = createEnvironment(metered(await openStore(config.store), metrics), config);
  const threads = threadsOf(config);
  metrics.gauge("threads", "Native threads", () => threads);
  if (environment.files.meter) addCacheMetrics(environment.files.meter, metrics);
  if (config.httpListen) {
    const scanned = environment.runtime.countScans();
    metrics.total(
      "scanned_queries_total",
      "Queries that this process scanned for",
      () => scanned.queries,
    );
    metrics.total(
      "scanned_codes_total",
      "Codes compared with them, estimated from a sample",
      () => scanned.codes,
    );
  }
  return environment;
}

export function threadsOf({ threads }: ServiceConfig): number {
  return threads ?? describeMachine().defaultThreads;
}

function addCacheMetrics(cache: CacheMeter, metrics: Metrics): void {
  const { counts } = cache;
  metrics.total("cache_hits_total", "Files that were wanted and on disk", () => counts.hits);
  metrics.total("cache_misses_total", "Files that had to be fetched", () => counts.misses);
  metrics.gauge(
    "cache_bytes",
    "The cache's files that are in use, all its files, and its budget",
    async () =>
      Object.entries(await cache.bytes()).map(([part, bytes]) => [{ part }, bytes] as const),
    ["part"],
  );
}

function metered(store: ObjectStore, metrics: Metrics): ObjectStore {
  const calls = metrics.counter(
    "store_requests_total",
    "Calls to the object store, each with its retries",
    ["operation", "code"],
  );
  const seconds = metrics.histogram(
    "store_duration_seconds",
    "How long they took",
    ["operation"],
    LATENCY_BUCKETS,
  );
  const bytes = metrics.counter("store_bytes_total", "Read from and sent to it", ["operation"]);
  const timed = async <T>(operation: string, call: Promise<T>): Promise<T> => {
    const end = seconds.startTimer({ operation });
    let code = "OK";
    try {
      return await call;
    } catch (error) {
      code = toNearfieldError(error).code.toUpperCase();
      throw error;
    } finally {
      end();
      calls.inc({ operation, code });
    }
  };
  return {
    location: store.location,
    identity: store.identity,
    create(key, parts, options) {
      for (const { length } of [parts].flat()) bytes.inc({ operation: "create" }, length);
      return timed("create", store.create(key, parts, options));
    },
    async read(key, range) {
      const data = await timed("read", store.read(key, range));
      bytes.inc({ operation: "read" }, data.length);
      return data;
    },
    size: (key) => timed("size", store.size(key)),
    list: (prefix, after) => timed("list", store.list(prefix, after)),
    listFolders: (prefix) => timed("list", store.listFolders(prefix)),
    delete: (keys) => timed("delete", store.delete(keys)),
    probe: () => store.probe(),
    close: () => store.close(),
    localPath: store.localPath?.bind(store),
  };
}
