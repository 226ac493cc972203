export interface Axis {
  ticks: number[];
  /** Where a value lies, from 0 at the first tick to 1 at the last. */
  fraction(value: number): number;
}

/** The numbers 1, 2 and 5 times a power of ten, numbered so that step 0 is 1 and step 3 is 10. */
function roundNumber(step: number): number {
  const power = Math.floor(step / 3);
  return Number(`${[1, 2, 5][step - 3 * power]}e${power}`);
}

function stepAtOrBelow(value: number): number {
  let step = 3 * Math.ceil(Math.log10(value));
  while (roundNumber(step) > value) step--;
  return step;
}

/** A linear axis that ends at a round recall of at most 1. */
export function recallAxis(recalls: readonly number[]): Axis {
  const [least, most] = [Math.min(...recalls), Math.max(...recalls)];
  const perUnit = Math.round(1 / roundNumber(stepAtOrBelow(Math.max(most - least, 0.01) / 4)));
  const last = Math.max(1, Math.ceil(most * perUnit));
  const first = Math.min(last - 1, Math.floor(least * perUnit));
  return {
    ticks: Array.from({ length: last - first + 1 }, (_, i) => (first + i) / perUnit),
    fraction: (value) => (value * perUnit - first) / (last - first),
  };
}

/** A logarithmic axis, on which equal ratios are equal distances. */
export function throughputAxis(rates: readonly number[]): Axis {
  const first = stepAtOrBelow(Math.min(...rates));
  const last = stepAtOrBelow(Math.max(...rates)) + 1;
  return {
    ticks: Array.from({ length: last - first + 1 }, (_, i) => roundNumber(first + i)),
    fraction: (value) =>
      Math.log(value / roundNumber(first)) / Math.log(roundNumber(last) / roundNumber(first)),
  };
}
