import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

const COLLECT_INTERVAL_MS = 30_000;
const WORKERS = ["builder", "trainer"];

/**
 * A service has a small heap and a fast flow of buffers. By default V8 answers that with a full
 * collection every few batches, which takes a fifth of the cluster's processor time. So the heap may
 * grow further, and a timer keeps garbage from piling up under a light load.
 *
 * A worker's garbage would instead count against the budget of its tasks. Most of it is what sockets
 * read, which a young generation that stays small frees soon.
 */
export function tuneHeap(service: string): void {
  const isWorker = WORKERS.includes(service);
  setFlagsFromString(isWorker ? "--semi-space-growth-factor=1" : "--heap-growing-percent=400");
  setFlagsFromString("--expose-gc");
  const collect: () => void = runInNewContext("gc");
  setInterval(() => collect(), COLLECT_INTERVAL_MS).unref();
}
