import type { Dial } from "./contender.ts";

/** Each position of the dial lowers the share of missed neighbours by 2.3%. */
const POSITIONS_PER_DECADE = 100;
const LAST_POSITION = 4 * POSITIONS_PER_DECADE;

const GRAPH_K_FACTORS = [8, 5, 3, 2, 1.5];
const SCAN_K_FACTORS = [48, 24, 16, 12, 8, 6, 4, 3, 2, 1.5];

/** nearfield's `recall` option. */
export function recallDial(target: number): Dial {
  const recallAt = (position: number) =>
    Number((1 - 10 ** (-position / POSITIONS_PER_DECADE)).toFixed(6));
  return {
    last: LAST_POSITION,
    guess: Math.round(-POSITIONS_PER_DECADE * Math.log10(1 - target)),
    settingAt: (position) => ({ recall: position === LAST_POSITION ? 1 : recallAt(position) }),
  };
}

/** The width of a graph's beam; under a refiner, for each length of shortlist. */
export function widthDials(isRefined: boolean): Dial[] {
  const shortlists = isRefined ? GRAPH_K_FACTORS.map((k_factor) => ({ k_factor })) : [{}];
  return shortlists.map((shortlist) => ({
    last: 2048,
    guess: 48,
    settingAt: (ef_search) => ({ params: { ef_search, ...shortlist } }),
  }));
}

/** How many of the rows with the most votes our `MRPT` measures. */
export const VISITS_DIAL: Dial = {
  last: 2048,
  guess: 32,
  settingAt: (position) => ({ params: { max_visits: 8 * position } }),
};

/** How many of the cells are scanned; under a refiner, for each length of shortlist. */
export function nprobeDials(cells: number, isRefined: boolean): Dial[] {
  const shortlists = isRefined ? SCAN_K_FACTORS.map((k_factor) => ({ k_factor })) : [{}];
  return shortlists.map((shortlist) => ({
    last: cells,
    guess: Math.ceil(cells / 64),
    settingAt: (nprobe) => ({ params: { nprobe, ...shortlist } }),
  }));
}
