import { cancellation } from "./error.ts";

/** A promise that `start` settles, unless the signal fires first. Then `onAbort` is called. */
export function unlessAborted<T>(
  signal: AbortSignal | undefined,
  start: (resolve: (value: T) => void, reject: (error: unknown) => void) => void,
  onAbort?: () => void,
): Promise<T> {
  if (!signal) return new Promise(start);
  if (signal.aborted) return Promise.reject(cancellation(signal));
  return new Promise((resolve, reject) => {
    const abort = (): void => {
      reject(cancellation(signal));
      onAbort?.();
    };
    const settling =
      <Value>(settle: (value: Value) => void) =>
      (value: Value): void => {
        signal.removeEventListener("abort", abort);
        settle(value);
      };
    signal.addEventListener("abort", abort, { once: true });
    start(settling(resolve), settling(reject));
  });
}
