/** Like `Promise.all`, but nothing is still running when it rejects, so the caller can clean up. */
export async function allOrFirstError<T>(promises: readonly Promise<T>[]): Promise<T[]> {
  const outcomes = await Promise.allSettled(promises);
  return outcomes.map((outcome) => {
    if (outcome.status === "rejected") throw outcome.reason;
    return outcome.value;
  });
}

const READS_AT_ONCE = 16;

/** Maps items by small reads of the store, a few at a time. */
export async function mapInTurns<Item, Result>(
  items: readonly Item[],
  read: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  for (let start = 0; start < items.length; start += READS_AT_ONCE) {
    results.push(...(await allOrFirstError(items.slice(start, start + READS_AT_ONCE).map(read))));
  }
  return results;
}
