/** Counts by name. */
export type Tally = Record<string, number>;

export function count(tally: Tally, name: string, more = 1): void {
  tally[name] = (tally[name] ?? 0) + more;
}
