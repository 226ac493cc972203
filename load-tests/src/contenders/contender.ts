import type { SearchOptions } from "@nearfield/common";
import type { Answers, Timed } from "../toolkit.ts";

export const OURS = "nearfield";
export const BUILD_THREADS = 2;

/** A library in a race, with one data set loaded. */
export interface Contender {
  readonly name: string;
  /** Its version and the kernels that it runs. */
  readonly description: string;
  /** The indexes to tune. The fastest at each recall represents the library. */
  readonly grid: readonly string[];
  close(): Promise<void>;
}

export interface Builder extends Contender {
  /** Builds an index for this run, in place of an earlier one of the same spec. */
  build(spec: string, threads: number): Promise<Timed<Index>>;
}

/** Another library, whose indexes can outlast a run. */
export interface Peer extends Contender {
  readonly version: string;
  /** Builds an index, and leaves it in an empty folder. */
  store(spec: string, folder: string): Promise<void>;
  restore(spec: string, folder: string): Promise<void>;
  /** It can be searched once it has been restored. */
  index(spec: string): Index;
}

export interface Index {
  /** The spec that was asked for. */
  readonly spec: string;
  /** What the library made of it. */
  readonly label: string;
  /** Ways to trade speed for recall, from the one that is surest to reach the target to the least. */
  dials(target: number): Dial[];
  searchBatch(request: SearchRequest): Promise<Run>;
  /** One query in each call. */
  searchEach(request: SearchRequest): Promise<Run>;
}

export type Setting = Pick<SearchOptions, "recall" | "params" | "exact">;

/** Settings at the positions 1 to `last`, in order of rising recall and cost. */
export interface Dial {
  last: number;
  /** Where to begin looking. */
  guess: number;
  settingAt(position: number): Setting;
}

export interface SearchRequest {
  setting: Setting;
  /** How many of the data set's queries to use, from the first. */
  count: number;
  k: number;
  threads: number;
  /** For `searchEach` through a Python client: the calls in flight. Default: 1. */
  callers?: number;
}

export interface Run extends Timed<Answers> {
  /** Of all the threads of the process that called. */
  cpuSeconds: number;
  /** From `searchEach`: the seconds that each query took. */
  each?: number[];
}
