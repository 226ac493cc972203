import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

const COLLECT_INTERVAL_MS = 30_000;

/**
 * A service has a small heap and a fast flow of buffers. By default V8 answers that with a full
 * collection every few batches, which takes a fifth of the cluster's processor time. So the heap may
 * grow further, and a timer keeps garbage from piling up under a light load.
 */
export function tuneHeap(): void {
  setFlagsFromString("--heap-growing-percent=400");
  setFlagsFromString("--expose-gc");
  const collect: () => void = runInNewContext("gc");
  setInterval(() => collect(), COLLECT_INTERVAL_MS).unref();
}
