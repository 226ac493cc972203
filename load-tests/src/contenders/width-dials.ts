import type { Dial } from "./contender.ts";

const K_FACTORS = [8, 5, 3, 2, 1.5];

/** The width of a graph's beam; under a refiner, for each length of shortlist. */
export function widthDials(spec: string): Dial[] {
  const shortlists = spec.endsWith("RFlat") ? K_FACTORS.map((k_factor) => ({ k_factor })) : [{}];
  return shortlists.map((shortlist) => ({
    last: 2048,
    guess: 48,
    settingAt: (ef_search) => ({ params: { ef_search, ...shortlist } }),
  }));
}
