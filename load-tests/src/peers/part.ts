/** What the parts of `bench:peers` share. */
import type { Check } from "../checks.ts";
import type { Builder, Index } from "../contenders/contender.ts";
import type { Faiss, FaissOptions } from "../contenders/faiss.ts";
import type { Dataset } from "../datasets.ts";
import type { Rules } from "../race/heat.ts";
import type { Team } from "../race/race.ts";
import type { CacheFlags, Shelf } from "../race/shelf.ts";
import type { Plot } from "../toolkit.ts";

export const TARGETS = [0.9, 0.95, 0.99];

export const PEER_NAMES = ["faiss", "scann", "hnswlib"] as const;

export interface ArenaFlags extends FaissOptions, CacheFlags {
  peer: readonly (typeof PEER_NAMES)[number][];
  rounds: number;
}

/** One data set. Each library is started, and each team made, when it is first asked for. */
export interface Arena {
  dataset: Dataset;
  flags: ArenaFlags;
  rules: Rules;
  shelf: Shelf;
  signal: AbortSignal;
  nearfield(): Promise<Builder>;
  faiss(): Promise<Faiss>;
  ourIndex(spec: string): Promise<Index>;
  ourTeam(): Promise<Team>;
  faissTeam(): Promise<Team>;
  /** Those that the flags chose. */
  peerTeams(): Promise<Team[]>;
}

export interface Outcome {
  lines: string[];
  checks: Check[];
  /** For the JSON file. */
  results: object;
  plot?: Plot;
}

export interface Part {
  /** Does the work that can be cached, and describes what came of it. */
  fill?(arena: Arena): Promise<string[]>;
  run(arena: Arena): Promise<Outcome>;
}
