/** Far below the limit of a message, so that one piece travels while another is worked on. */
export const PIECE_BYTES = 8 * 2 ** 20;
const PIECES_AT_ONCE = 2;

/**
 * Cuts `count` items into pieces of `size`, at least one, and gives their results in order. The
 * error is that of the first piece that fails, as it would be for the whole.
 */
export async function inPieces<T>(
  count: number,
  size: number,
  signal: AbortSignal | undefined,
  work: (start: number, end: number, signal?: AbortSignal) => Promise<T>,
): Promise<T[]> {
  if (count <= size) return [await work(0, count, signal)];
  const rest = new AbortController();
  const abort = (): void => rest.abort(signal?.reason);
  if (signal?.aborted) abort();
  signal?.addEventListener("abort", abort);
  const underWay: Promise<T>[] = [];
  const results: T[] = [];
  try {
    for (let start = 0; start < count; start += size) {
      const piece = work(start, Math.min(start + size, count), rest.signal);
      piece.catch(() => {});
      underWay.push(piece);
      if (underWay.length === PIECES_AT_ONCE) results.push(await (underWay.shift() as Promise<T>));
    }
    for (const piece of underWay) results.push(await piece);
    return results;
  } finally {
    signal?.removeEventListener("abort", abort);
    abort();
  }
}
