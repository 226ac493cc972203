/**
 * Keeps `inFlight` requests open until `seconds` have passed, and waits for the last of them.
 * Resolves to how many were answered.
 */
export async function runClosedLoop(
  { inFlight, seconds, signal }: { inFlight: number; seconds: number; signal: AbortSignal },
  send: (request: number) => Promise<unknown>,
): Promise<number> {
  const endMs = performance.now() + 1000 * seconds;
  let sent = 0;
  async function keepOneOpen(): Promise<void> {
    do {
      signal.throwIfAborted();
      await send(sent++);
    } while (performance.now() < endMs);
  }
  await Promise.all(Array.from({ length: inFlight }, keepOneOpen));
  return sent;
}
