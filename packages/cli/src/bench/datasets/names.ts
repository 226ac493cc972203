import { InvalidArgumentError } from "commander";

export type Family = "sift1b" | "deep1b" | "generated";

/** A named set is the first `rows` rows of its family's billion. */
export interface Dataset {
  name: string;
  family: Family;
  rows: number;
}

export const FULL_ROWS = 1e9;
const PREFIXES = { "1m": 1e6, "10m": 1e7, "100m": 1e8 };

const DATASETS: readonly Dataset[] = (["sift1b", "deep1b", "generated"] as const).flatMap(
  (family) => [
    ...Object.entries(PREFIXES).map(([size, rows]) => ({
      name: `${family}-${size}`,
      family,
      rows,
    })),
    { name: family === "generated" ? "generated-1b" : family, family, rows: FULL_ROWS },
  ],
);

/** Parses `--dataset`. */
export function parseDataset(text: string): Dataset {
  const name = text.toLowerCase().replace(/^bigann/, "sift1b");
  const dataset = DATASETS.find((known) => known.name === name);
  if (dataset) return dataset;
  throw new InvalidArgumentError(
    name === "sift1m"
      ? "SIFT1M is a set of its own: give its files with --base. The first million rows of SIFT1B are sift1b-1m."
      : `Give one of ${DATASETS.map((known) => known.name).join(", ")}.`,
  );
}
