// The majority vote of the nearest rows. docs/classification.md has its rules.

import type { BatchOptions, BatchResult, SearchOptions } from "./api.ts";
import { type AttributeColumn, unpackAttributes } from "./attributes.ts";
import { invalid, show } from "./checks.ts";

/** A value of an attribute, or one string of a list. */
export type Label = number | bigint | boolean | string;

export interface ClassifyOptions extends Omit<SearchOptions, "attributes"> {
  /** The one whose values the nearest rows vote for. */
  attribute: string;
}

export interface ClassifyBatchOptions extends ClassifyOptions, Pick<BatchOptions, "allowPartial"> {}

export interface Classification {
  /** The one with the most votes, and of several that of the nearest row. Absent without voters. */
  label?: Label;
  /** How many of the rows have it. */
  votes: number;
  /** How many of the rows have any. */
  voters: number;
}

/** For each query, as in `Classification`. */
export interface Classifications extends Pick<BatchResult, "expectedRecall" | "missingShards"> {
  labels: (Label | undefined)[];
  votes: Uint32Array;
  voters: Uint32Array;
}

/** `Classifications` whose labels have not been made into values. */
export interface PackedClassifications extends Omit<Classifications, "labels"> {
  /** One column, or none if no query has a label. */
  labels: AttributeColumn[];
}

export function checkVotedAttribute(attribute: unknown): string {
  if (typeof attribute === "string" && attribute !== "") return attribute;
  throw invalid(`attribute is ${show(attribute)}; it must be the name of the attribute to vote on`);
}

/** The answers to consecutive batches of queries, as that to one. */
export function joinClassifications(parts: readonly PackedClassifications[]): Classifications {
  const labels = parts.flatMap(({ labels, votes }) =>
    unpackAttributes(labels, votes.length).map((row) => Object.values(row)[0] as Label | undefined),
  );
  const joined: Classifications = {
    labels,
    votes: new Uint32Array(labels.length),
    voters: new Uint32Array(labels.length),
  };
  let query = 0;
  for (const { votes, voters, expectedRecall } of parts) {
    joined.votes.set(votes, query);
    joined.voters.set(voters, query);
    query += votes.length;
    if (expectedRecall !== undefined) {
      joined.expectedRecall = Math.min(expectedRecall, joined.expectedRecall ?? 1);
    }
  }
  const missing = new Set(parts.flatMap((part) => part.missingShards ?? []));
  if (missing.size > 0) joined.missingShards = [...missing].sort((a, b) => a - b);
  return joined;
}

export function classificationOf(result: Classifications, query: number): Classification {
  const label = result.labels[query];
  const counts = { votes: result.votes[query] ?? 0, voters: result.voters[query] ?? 0 };
  return label === undefined ? counts : { label, ...counts };
}
