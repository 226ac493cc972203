import type { Check } from "../checks.ts";
import type { Built, Rig } from "./rig.ts";

export const PHASE_NAMES = ["build", "parity", "throughput", "latency", "soak"] as const;
export type PhaseName = (typeof PHASE_NAMES)[number];

/** The collection that the phases share. */
export const MAIN = "bench";
export const SEARCH = { k: 10, recall: 0.95 } as const;

export interface PhaseSettings {
  shards: number;
  rounds: number;
  /** Default: all the queries, and 1,000. */
  batch?: number[];
  soakMinutes: number;
  soakRate: number;
  seed: number;
}

export interface PhaseContext extends PhaseSettings {
  rig: Rig;
  /** Builds `MAIN` on the first call. */
  buildMain(): Promise<Built>;
}

export interface PhaseReport {
  lines: string[];
  checks: Check[];
  /** For the JSON file. */
  figures: object;
}

export type Phase = (context: PhaseContext) => Promise<PhaseReport>;
