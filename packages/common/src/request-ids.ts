// A call's signal already reaches every layer that works for it, so it carries the request id too.
// AsyncLocalStorage would tax every promise, and lose track where searches are joined into a batch.

const idsOfSignal = new WeakMap<AbortSignal, readonly string[]>();

export function setRequestIds(signal: AbortSignal, ids: readonly string[]): void {
  idsOfSignal.set(signal, ids);
}

/** The requests that want the work which `signal` would stop. */
export function requestIdsOf(signal: AbortSignal | undefined): readonly string[] {
  return (signal && idsOfSignal.get(signal)) ?? [];
}
