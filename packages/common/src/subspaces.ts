// Collections of subspaces. Each row's vector is a basis: `rank` vectors of the collection's dimension,
// end to end. A query is one point.

import { checkInteger, invalid, show } from "./checks.ts";
import { NearfieldError } from "./error.ts";
import { MAX_DIMENSION } from "./limits.ts";
import type { Geometry } from "./rows.ts";

type Lengths = Pick<Geometry, "dimension" | "rank">;

/** How many values a row has. */
export function rowLengthOf({ dimension, rank = 1 }: Lengths): number {
  return dimension * rank;
}

/** For messages about rows of another length, after "has". */
export function describeRowLength(lengths: Lengths): string {
  const { dimension, rank } = lengths;
  return rank === undefined
    ? String(dimension)
    : `bases of ${rank} × ${dimension} = ${rowLengthOf(lengths)} values`;
}

export function checkRank(rank: unknown): number {
  return checkInteger("rank", rank, 1, MAX_DIMENSION);
}

export function checkP(p: unknown): number {
  if (typeof p === "number" && p >= 1 && p <= 2) return p;
  throw invalid(`p is ${show(p)}; it must be a number from 1 to 2, such as 1.2`);
}

/** Checks that the four agree, and fills in the metric. Each has been checked by itself. */
export function toGeometry(asked: Partial<Geometry> & Lengths): Geometry {
  const { dimension, rank, p } = asked;
  const metric = asked.metric ?? (p !== undefined ? "lp" : rank !== undefined ? "l1" : "l2");
  if (p !== undefined && metric !== "lp") {
    throw invalid(`p goes with the metric lp, not ${metric}; leave one of them out`);
  }
  const isForSubspaces = metric === "l1" || metric === "lp";
  if (rank === undefined) {
    if (!isForSubspaces) return { dimension, metric };
    throw invalid(
      `the metric ${metric} is only for collections of subspaces; give their rank, or use l2, ip or cosine`,
    );
  }
  const flatten = "if the rows are plain vectors, flatten them and give no rank";
  if (!isForSubspaces) {
    throw invalid(
      `subspaces are measured in l1 or lp, not ${metric} (lp with p = 2 is Euclidean); ${flatten}`,
    );
  }
  if (metric === "lp" && p === undefined) throw invalid("the metric lp needs its p, such as 1.2");
  if (rank >= dimension) {
    throw invalid(`the rank is ${rank}, but must be below the dimension, ${dimension}; ${flatten}`);
  }
  if (rowLengthOf(asked) > MAX_DIMENSION) {
    throw invalid(`there would be ${describeRowLength(asked)}; the limit is ${MAX_DIMENSION}`);
  }
  return { dimension, metric, rank, p };
}

/** `what` measures from rows, and there is no distance between two subspaces. */
export function checkRowsArePoints(
  { name, rank }: { name: string; rank?: number },
  what: string,
): void {
  if (rank === undefined) return;
  throw new NearfieldError(
    "failed_precondition",
    `the rows of collection "${name}" are subspaces, and ${what} needs rows that are points; search it with a point instead`,
  );
}
