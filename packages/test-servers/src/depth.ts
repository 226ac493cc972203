// `npm test` must fit 20 minutes on two cores. It runs every scenario, but those that are slow in
// only some of their variants. `npm run test:thorough` runs them all.

export const IS_THOROUGH = process.env.THOROUGH === "1";

/** The first `count` variants, or in a thorough run all. */
export function variants<T>(all: readonly T[], count = 1): readonly T[] {
  return IS_THOROUGH ? all : all.slice(0, count);
}
